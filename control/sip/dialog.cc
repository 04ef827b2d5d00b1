#include "control/sip/dialog.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "control/sip/feature_tags.h"
#include "control/sip/signer.h"

namespace sluice::sip {
namespace {

uint32_t Shifted(uint32_t number, uint32_t shift) {
  return std::min<uint64_t>(uint64_t{number} + shift, UINT32_MAX);
}

std::string UriIn(absl::string_view name_address) {
  return std::string(NameAddress::Parse(name_address).value_or(NameAddress{}).uri);
}

}  // namespace

Dialog::Dialog(const Passage& passage, const Message& invite, const Message& response)
    : transactions_(*passage.transactions), call_id_(invite.call_id()) {
  End& caller = EndAt(passage.from.local.side);
  caller.flow = passage.from;
  caller.address = std::string(invite.Find("From").value_or(""));
  caller.target = UriIn(caller.address);
  if (!Uri::Parse(caller.target) && !caller.target.starts_with("tel:")) {
    caller.target = "sip:anonymous@anonymous.invalid";
  }
  Retarget(passage.from.local.side, invite.Top("Contact"));
  for (const absl::string_view route : invite.Values("Record-Route")) {
    caller.routes.emplace_back(route);
  }

  End& callee = EndAt(passage.to.local.side);
  callee.address = std::string(response.Find("To").value_or(""));
  callee.target = invite.uri;
  callee.written = callee.received = callee.invite = invite.cseq().number;
  if (passage.registration) access_.identity = passage.registration->identity;
  Follow(passage, response);
}

// Requests may have passed since the dialog was saved, so ours leave a gap. It grows with time, to
// stay above those of a run that restored the same record before.
Dialog::Dialog(const Stack& stack, std::string call_id, const Saved& access, const Saved& core,
               uint64_t age_seconds)
    : transactions_(*stack.transactions), call_id_(std::move(call_id)) {
  constexpr uint64_t kLeastGap = 1000;
  constexpr uint64_t kGapPerSecond = 10;
  // RFC 3261 section 8.1.1.5, with room for later requests.
  constexpr uint64_t kMaxSequence = INT32_MAX - kLeastGap;
  for (const Saved* saved : {&access, &core}) {
    const uint64_t ahead = saved->sequence + kLeastGap + kGapPerSecond * age_seconds;
    End& end = EndAt(saved->flow.local.side) = {
        .flow = saved->flow,
        .address = saved->address,
        .target = saved->target,
        .routes = saved->routes,
        .received = std::max<uint32_t>(saved->sequence, std::min(ahead, kMaxSequence)),
        .token_digest = saved->token_digest,
        .identity = saved->identity};
    if (!end.identity.empty()) end.flow.client = stack.registrations->Identify(end.identity);
  }
}

absl::string_view Dialog::Saved::tag() const {
  return FindParameter(NameAddress::Parse(address).value_or(NameAddress{}).parameters, "tag")
      .value_or("");
}

Dialog::Saved Dialog::Save(Side party) const {
  const End& end = EndAt(party);
  return {end.flow,     end.address,      end.target,  end.routes,
          end.received, end.token_digest, end.identity};
}

std::optional<Flow> Dialog::Recall(Side sender, absl::string_view token) const {
  if (Digest(token) != EndAt(sender).token_digest) return std::nullopt;
  return (sender == Side::kAccess ? core_ : access_).flow;
}

void Dialog::Confirm(const Passage& passage, const Message& response) {
  Follow(passage, response);
  // Each party's token names the other.
  End& callee = EndAt(passage.to.local.side);
  callee.token_digest = Digest(passage.router->Token(passage.from, call_id_));
  EndAt(passage.from.local.side).token_digest =
      Digest(passage.router->Token(callee.flow, call_id_));
}

void Dialog::Follow(const Passage& passage, const Message& response) {
  End& callee = EndAt(passage.to.local.side);
  callee.flow = passage.router->DialogFlow(response, passage.to);
  callee.routes = passage.router->RoutesBeyondUs(response, passage.to);
  Retarget(passage.to.local.side, response.Top("Contact"));
}

void Dialog::Retarget(Side party, absl::string_view contact) {
  std::string uri = UriIn(contact);
  if (!Uri::Parse(uri)) return;
  EndAt(party).target = std::move(uri);
  EndAt(party).app_subtype = AppSubtypeParameter(contact);
}

void Dialog::Forward(Message& request, const Flow& to) {
  End& end = EndAt(to.local.side);
  end.flow = to;
  const auto of_invite = [&](uint32_t number) {
    return Shifted(number, number == end.invite ? end.invite_shift : end.shift);
  };
  const uint32_t number = request.cseq().number;
  if (request.method == "ACK") {
    if (of_invite(number) != number) request.Set("CSeq", absl::StrCat(of_invite(number), " ACK"));
    return;
  }
  if (!end.written || number > *end.written) {
    end.written = number;
    if (Shifted(number, end.shift) <= end.received && end.received != 0) {
      end.shift = Shifted(end.received - number, 1);
    }
    end.received = Shifted(number, end.shift);
  }
  if (request.method == "INVITE") {
    end.invite = number;
    end.invite_shift = end.shift;
  }
  if (end.shift == 0) return;
  request.Set("CSeq", absl::StrCat(Shifted(number, end.shift), " ", request.method));
  const std::vector<std::string> rack =
      absl::StrSplit(request.Find("RAck").value_or(""), absl::ByAnyChar(" \t"), absl::SkipEmpty());
  if (const auto named = rack.size() == 3 ? ParseDecimal(rack[1]) : std::nullopt) {
    request.Set("RAck", absl::StrCat(rack[0], " ", of_invite(*named), " ", rack[2]));
  }
}

Message Dialog::MakeRequest(Side to, absl::string_view method) {
  End& end = EndAt(to);
  end.received = Shifted(end.received, 1);
  return Compose(to, method, end.received);
}

Message Dialog::MakeAck(Side to, const Message& response) const {
  return Compose(to, "ACK", response.cseq().number);
}

Message Dialog::Compose(Side to, absl::string_view method, uint32_t number) const {
  const End& receiver = EndAt(to);
  const End& sender = to == Side::kAccess ? core_ : access_;
  Message request{.method = std::string(method), .uri = receiver.target};
  for (const std::string& route : receiver.routes) request.Add("Route", route);
  request.Add("From", sender.address);
  request.Add("To", receiver.address);
  request.Add("Call-ID", call_id_);
  request.Add("CSeq", absl::StrCat(number, " ", method));
  request.Add("Max-Forwards", "70");
  if (method == "INVITE")
    request.Add("Contact", absl::StrCat("<", sender.target, ">", sender.app_subtype));
  return request;
}

std::string Dialog::Send(Side to, Message request, ClientHandlers handlers) const {
  return transactions_.Send(std::move(request), EndAt(to).flow, std::move(handlers));
}

}  // namespace sluice::sip
