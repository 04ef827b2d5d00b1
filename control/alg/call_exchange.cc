#include "control/alg/call_exchange.h"

#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace sluice::alg {
namespace {

using sip::Message;
using sip::Refusal;

constexpr char kSdpType[] = "application/sdp";

bool HasSdp(const Message& message) {
  const absl::string_view type =
      sip::SplitOutsideQuotes(message.Find("Content-Type").value_or(""), ';').front();
  return !message.body.empty() && absl::EqualsIgnoreCase(type, kSdpType) &&
         absl::EqualsIgnoreCase(message.Find("Content-Encoding").value_or("identity"), "identity");
}

Message WithoutBody(Message message) {
  message.body.clear();
  for (const char* name : {"Content-Type", "Content-Encoding", "Content-Disposition"}) {
    message.Remove(name);
  }
  return message;
}

Message WithSdp(Message message, std::string sdp) {
  message.body = std::move(sdp);
  message.Set("Content-Type", kSdpType);
  message.Remove("Content-Encoding");
  return message;
}

}  // namespace

void CallExchange::OnRequest(Message request, Done done) {
  method_ = request.method;
  initial_ = request.to_tag().empty();
  call_->Enqueue([self = shared_from_this(), request = std::move(request), done]() mutable {
    self->ReviewRequest(std::move(request), done);
  });
}

void CallExchange::OnResponse(Message response, Done done) {
  call_->Enqueue([self = shared_from_this(), response = std::move(response), done]() mutable {
    self->ReviewResponse(std::move(response), done);
  });
}

void CallExchange::OnCancel() {
  if (initial_) call_->End("CANCEL");
}

void CallExchange::ReviewRequest(Message request, const Done& done) {
  if (method_ == "ACK") return done(WithoutBody(std::move(request)));
  if (request.body.empty()) {
    if (method_ != "INVITE") return done(std::move(request));
    return RefuseRequest({488, "an INVITE without an SDP offer is not supported"}, done);
  }
  if (!HasSdp(request)) {
    return RefuseRequest({415,
                          "the body must be plain application/sdp",
                          {{"Accept", kSdpType}, {"Accept-Encoding", "identity"}}},
                         done);
  }
  call_->Offer(from_, request.body, [this, self = shared_from_this(), request, done](auto outcome) {
    if (Refusal* refusal = std::get_if<Refusal>(&outcome)) return RefuseRequest(*refusal, done);
    offered_ = true;
    done(WithSdp(request, std::get<std::string>(std::move(outcome))));
  });
}

void CallExchange::ReviewResponse(Message response, const Done& done) {
  if (response.status >= 300) return ReviewFailure(std::move(response), done);
  const bool other_fork = initial_ && call_->core_tag() && *call_->core_tag() != response.to_tag();
  if (!offered_ || (!response.is_success() && (other_fork || !HasSdp(response)))) {
    return done(WithoutBody(std::move(response)));
  }
  if (other_fork) {
    const Refusal refusal{488, "answers from several forks are not supported"};
    return accepted_ ? done(refusal) : RefuseAnswer(refusal, done);
  }
  if (initial_ && call_->ended()) return done(Refusal{487, "the call has ended"});
  accepted_ = response.is_success();
  if (!answer_) return TakeAnswer(response, done);
  done(response.body.empty() ? std::move(response) : WithSdp(std::move(response), *answer_));
}

void CallExchange::ReviewFailure(Message response, const Done& done) {
  // These two say that the dialog is gone (RFC 3261 section 12.2.1.2), but of a PRACK only that it
  // matches no response.
  const bool gone = (response.status == 408 || response.status == 481) && method_ != "PRACK";
  if (initial_ || gone) call_->End(absl::StrCat(response.status, " to ", method_));
  if (std::exchange(offered_, false) && !answer_) call_->Rollback();
  done(HasSdp(response) ? WithoutBody(std::move(response)) : std::move(response));
}

void CallExchange::TakeAnswer(const Message& response, const Done& done) {
  if (!HasSdp(response)) return RefuseAnswer({488, "the 2xx has no plain SDP answer"}, done);
  if (initial_) call_->set_core_tag(std::string(response.to_tag()));
  call_->Answer(response.body, [this, self = shared_from_this(), response, done](auto outcome) {
    if (Refusal* refusal = std::get_if<Refusal>(&outcome)) return RefuseAnswer(*refusal, done);
    answer_ = std::get<std::string>(std::move(outcome));
    done(WithSdp(response, *answer_));
  });
}

void CallExchange::RefuseRequest(Refusal refusal, const Done& done) {
  call_->LogRefusal(refusal);
  if (initial_) call_->End("a refused offer");
  done(std::move(refusal));
}

// The answerer now believes in media that will not flow, so the call cannot go on.
void CallExchange::RefuseAnswer(Refusal refusal, const Done& done) {
  call_->LogRefusal(refusal);
  call_->End("a refused answer");
  done(std::move(refusal));
}

}  // namespace sluice::alg
