#include "control/sip/relay.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "control/sip/dialog.h"
#include "control/sip/trust.h"

namespace sluice::sip {
namespace {

// RFC 3261 section 18.1.1 allows 1300 bytes. The rest is room for our Via.
constexpr size_t kMaxUdpRequestSize = 1300 - 100;
constexpr size_t kMaxForks = 16;
constexpr size_t kMaxResponsesUnderReview = 16;
// Our BYE must outnumber any PRACK or UPDATE of the caller (RFC 3261 section 12.2.2).
constexpr uint64_t kByeSequenceGap = 1000;

}  // namespace

Relay::Relay(Scheduler& scheduler, TransactionLayer& transactions, const Router& router, Path path,
             std::shared_ptr<Exchange> exchange)
    : transactions_(transactions),
      router_(router),
      path_(std::move(path)),
      exchange_(std::move(exchange)),
      timer_c_(scheduler, [this] { shared_from_this()->OnTimerC(); }) {}

void Relay::Start(Message request) {
  request_ = MakeSibling(request, request.method);
  request_.CopyFrom(request, "Via");
  if (invite()) {
    Respond(MakeResponse(request, 100));
    transactions_.OnCancel(path_.server_id, [self = shared_from_this()] { self->OnCancel(); });
  }
  if (!exchange_) return Forward(std::move(request));
  exchange_->OnPassage({&transactions_, &router_, path_.from, path_.to,
                        [weak = weak_from_this()](const Refusal& refusal) {
                          if (const auto self = weak.lock()) self->Abort(refusal);
                        },
                        std::exchange(path_.registration, std::nullopt)});
  exchange_->OnRequest(std::move(request), [self = shared_from_this()](Verdict verdict) {
    if (const Refusal* refusal = std::get_if<Refusal>(&verdict)) {
      return self->Respond(MakeResponse(self->request_, *refusal));
    }
    self->Forward(std::get<Message>(std::move(verdict)));
  });
}

void Relay::Forward(Message request) {
  if (cancelled_) return Review(MakeResponse(request_, 487));
  // A NOTIFY can make its dialog (RFC 6665 section 4.3).
  if (initial() ? request.method != "REGISTER" : request.method == "NOTIFY") {
    router_.RecordRoute(request, path_.from, path_.to);
    if (path_.to.local.side == Side::kAccess) {
      for (const absl::string_view entry : request.Values("Record-Route"))
        recorded_.emplace_back(entry);
    }
  }
  if (invite()) timer_c_.Start(kTimerC);

  // A client is reached only over its own flow.
  const bool prefers_tcp = path_.to.local.side == Side::kCore && !path_.to.reliable() &&
                           request.ToString().size() > kMaxUdpRequestSize;
  const std::optional<Flow> tcp =
      prefers_tcp ? router_.Over(Protocol::kTcp, path_.to) : std::nullopt;
  if (!tcp) return Send(std::move(request), path_.to, Handlers());
  ClientHandlers handlers = Handlers();
  handlers.on_failure = [self = shared_from_this(), request](Failure failure) {
    if (failure != Failure::kTransport || self->cancelled_) return self->OnFailure(failure);
    self->Send(request, self->path_.to, self->Handlers());
  };
  Send(std::move(request), *tcp, std::move(handlers));
}

void Relay::Send(Message request, const Flow& flow, ClientHandlers handlers) {
  client_id_ = transactions_.Send(std::move(request), flow, std::move(handlers));
}

ClientHandlers Relay::Handlers() {
  if (request_.method == "ACK") return {};
  return {[self = shared_from_this()](Message response) { self->OnResponse(std::move(response)); },
          [self = shared_from_this()](Failure failure) { self->OnFailure(failure); }};
}

void Relay::OnCancel() {
  cancelled_ = true;
  transactions_.Cancel(client_id_);
  if (exchange_) exchange_->OnCancel();
}

void Relay::OnTimerC() { Abort({408, "the call was not answered in time"}); }

void Relay::Abort(const Refusal& refusal) {
  transactions_.Cancel(client_id_);
  Review(MakeResponse(request_, refusal));
}

void Relay::OnFailure(Failure failure) {
  timer_c_.Stop();
  if (cancelled_) return Review(MakeResponse(request_, 487));
  Refusal refusal{408, "the next hop did not answer"};
  if (failure == Failure::kTransport) {
    refusal = path_.to.local.side == Side::kAccess ? Refusal{430, "the client's connection is gone"}
                                                   : Refusal{503, "the next hop is unreachable"};
  }
  Review(MakeResponse(request_, refusal));
}

void Relay::OnResponse(Message response) {
  if (response.status == 100) return;
  // The Vias are put back from the request, so that a broken peer cannot misdirect the response.
  response.Remove("Via");
  Message vias;
  vias.CopyFrom(request_, "Via");
  response.headers.insert(response.headers.begin(), vias.headers.begin(), vias.headers.end());
  GuardTrustDomain(response, path_.to.local.side);
  if (!recorded_.empty() && response.status < 300) RestoreRecordRoute(response);

  if (response.status < 200) {
    if (timer_c_.running()) timer_c_.Start(kTimerC);
    if (under_review_ >= kMaxResponsesUnderReview) return;
  } else {
    timer_c_.Stop();
  }
  if (invite() && response.is_success() && !IsNewAcceptance(response)) return;
  if (response.status == 503) {  // It would say that we are unavailable (RFC 3261 section 16.7).
    response = MakeResponse(response, {500, "the next hop answered 503"});
  }
  Review(std::move(response));
}

bool Relay::IsNewAcceptance(const Message& response) {
  const std::string tag(response.to_tag());
  const auto known = acceptances_.find(tag);
  if (known == acceptances_.end()) {
    return acceptances_.size() < kMaxForks && acceptances_.try_emplace(tag).second;
  }
  if (known->second.forwarded) Respond(*known->second.forwarded);
  if (known->second.ack) {
    transactions_.Send(*known->second.ack,
                       initial() ? router_.DialogFlow(response, path_.to) : path_.to, {});
  }
  return false;
}

// A client that rewrote the core's part of the route could aim the caller's requests anywhere.
void Relay::RestoreRecordRoute(Message& response) const {
  std::vector<std::string> entries;
  if (response.Values("Record-Route").size() > recorded_.size()) {
    for (const absl::string_view entry : response.Values("Record-Route"))
      entries.emplace_back(entry);
    entries.resize(entries.size() - recorded_.size());
  }
  std::erase_if(entries, [&](const std::string& entry) { return router_.IsOurs(UriOf(entry)); });
  entries.insert(entries.end(), recorded_.begin(), recorded_.end());
  response.Replace("Record-Route", entries);
}

void Relay::Review(Message response) {
  if (!exchange_) return Deliver(response, response);
  ++under_review_;
  Exchange::Done done = [self = shared_from_this(), response](Verdict verdict) {
    --self->under_review_;
    self->Deliver(response, std::move(verdict));
  };
  exchange_->OnResponse(std::move(response), std::move(done));
}

void Relay::Deliver(const Message& original, Verdict verdict) {
  const Refusal* refusal = std::get_if<Refusal>(&verdict);
  if (refusal != nullptr || final_status_ >= 300) {
    if (original.is_success()) HangUp(original);
    if (original.status < 200) transactions_.Cancel(client_id_);
    if (final_status_ == 0) Respond(MakeResponse(request_, *refusal));
    return;
  }
  Message& response = std::get<Message>(verdict);
  router_.RewriteRecordRoute(response, path_.from, path_.to);
  Respond(response);
  if (invite() && response.is_success()) {
    acceptances_[std::string(original.to_tag())].forwarded = std::move(response);
  }
}

void Relay::Respond(const Message& response) {
  if (response.status >= 200 && final_status_ == 0) {
    final_status_ = response.status;
    timer_c_.Stop();
  }
  transactions_.Respond(path_.server_id, response);
}

// The caller will never see this 2xx, so we end its dialog in the caller's name.
void Relay::HangUp(const Message& response) {
  Message ack = MakeSibling(request_, "ACK");
  ack.Set("To", *response.Find("To"));
  ack.Set("CSeq", absl::StrCat(response.cseq().number, " ACK"));  // The exchange may shift it.
  if (const auto contact = NameAddress::Parse(response.Top("Contact"));
      contact && Uri::Parse(contact->uri)) {
    ack.uri = std::string(contact->uri);
  }
  Flow flow = path_.to;
  if (initial()) {
    flow = router_.DialogFlow(response, path_.to);
    ack.Remove("Route");
    for (const std::string& route : router_.RoutesBeyondUs(response, path_.to))
      ack.Add("Route", route);
  }
  Message bye = MakeSibling(ack, "BYE");
  const uint64_t number = std::min<uint64_t>(ack.cseq().number + kByeSequenceGap, UINT32_MAX);
  bye.Set("CSeq", absl::StrCat(number, " BYE"));
  if (invite()) {
    transactions_.Send(ack, flow, {});
    acceptances_[std::string(response.to_tag())].ack = std::move(ack);
  }
  transactions_.Send(std::move(bye), flow, {});
}

}  // namespace sluice::sip
