#include "control/alg/call_table.h"

#include "absl/strings/str_cat.h"
#include "control/alg/call_exchange.h"

namespace sluice::alg {
namespace {

using interwork::Party;

class RefusingExchange final : public sip::Exchange {
 public:
  explicit RefusingExchange(sip::Refusal refusal) : refusal_(std::move(refusal)) {}

  void OnRequest(sip::Message, Done done) override { done(refusal_); }
  void OnResponse(sip::Message, Done done) override { done(refusal_); }
  void OnCancel() override {}

 private:
  sip::Refusal refusal_;
};

bool MayNegotiate(const std::string& method) {
  return method == "INVITE" || method == "ACK" || method == "PRACK" || method == "UPDATE";
}

}  // namespace

CallTable::CallTable(Scheduler& scheduler, Gateway& gateway, interwork::Policy policy,
                     size_t max_calls)
    : log_(scheduler),
      contexts_(scheduler, gateway, log_),
      policy_(std::move(policy)),
      max_calls_(max_calls) {}

std::shared_ptr<sip::Exchange> CallTable::Intercept(const sip::Message& request, sip::Side from) {
  const bool bye = request.method == "BYE";
  if (!bye && !MayNegotiate(request.method)) return nullptr;
  const bool from_client = from == sip::Side::kAccess;
  const Party party = from_client ? Party::kClient : Party::kCore;
  const Key key(request.call_id(), from_client ? request.from_tag() : request.to_tag());
  if (request.method == "INVITE" && request.to_tag().empty()) return StartCall(key, party);

  const auto found = calls_.find(key);
  const std::shared_ptr<Call> call = found == calls_.end() ? nullptr : found->second;
  const absl::string_view core_tag = from_client ? request.to_tag() : request.from_tag();
  if (call == nullptr || request.to_tag().empty() || call->core_tag() != core_tag) {
    // A dialog without media here, such as another fork's, may still be confirmed and ended.
    if (bye || (request.method != "INVITE" && request.body.empty())) return nullptr;
    return Refuse(key, call != nullptr ? sip::Refusal{488, "this dialog has no agreed media"}
                                       : sip::Refusal{481, "there is no such call"});
  }
  if (!bye) return std::make_shared<CallExchange>(call, party);
  // The session is over whatever the response may be (RFC 3261 section 15.1.1).
  call->End(from_client ? "the client's BYE" : "the core's BYE");
  return nullptr;
}

std::shared_ptr<sip::Exchange> CallTable::StartCall(const Key& key, Party from) {
  if (key.second.empty()) return Refuse(key, {400, "From has no tag"});
  if (calls_.contains(key)) return Refuse(key, {482, "a call has this Call-ID and From tag"});
  if (calls_.size() >= max_calls_) return Refuse(key, {503, "too many calls"});
  const auto call = std::make_shared<Call>(contexts_, log_, policy_, key.first,
                                           [this, key] { calls_.erase(key); });
  calls_[key] = call;
  return std::make_shared<CallExchange>(call, from);
}

std::shared_ptr<sip::Exchange> CallTable::Refuse(const Key& key, sip::Refusal refusal) {
  log_.Warn(absl::StrCat("call ", key.first, ": ", refusal.status, ", ", refusal.warning));
  return std::make_shared<RefusingExchange>(std::move(refusal));
}

void CallTable::OnDiscard(const sip::Flow& from, const std::string& reason) {
  log_.Warn(absl::StrCat(ToString(from.local.protocol), " ", from.remote.ToString(), ": ", reason));
}

}  // namespace sluice::alg
