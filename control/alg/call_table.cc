#include "control/alg/call_table.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "control/alg/invite_exchange.h"
#include "control/alg/update_exchange.h"

namespace sluice::alg {
namespace {

class RefusingExchange final : public sip::Exchange {
 public:
  explicit RefusingExchange(sip::Refusal refusal) : refusal_(std::move(refusal)) {}

  void OnRequest(sip::Message, Done done) override { done(refusal_); }
  void OnResponse(sip::Message, Done done) override { done(refusal_); }
  void OnCancel() override {}

 private:
  sip::Refusal refusal_;
};

class ByeExchange final : public CallExchange {
 public:
  ByeExchange(std::shared_ptr<Call> call, std::shared_ptr<Fork> fork, Party from,
              std::function<void()> on_challenge)
      : CallExchange(std::move(call), std::move(fork), from),
        on_challenge_(std::move(on_challenge)) {}

 private:
  // The session is over whatever the response may be (RFC 3261 section 15.1.1).
  void ReviewRequest(sip::Message request, const Done& done) override {
    call_->EndFork(*fork_, from_ == Party::kClient ? "the client's BYE" : "the core's BYE",
                   Ending::kBye);
    done(std::move(request));
  }
  void ReviewResponse(sip::Message response, const Done& done) override {
    if (response.status == 401 || response.status == 407) on_challenge_();
    done(std::move(response));
  }

  std::function<void()> on_challenge_;
};

bool MayNegotiate(const std::string& method) {
  return method == "INVITE" || method == "ACK" || method == "PRACK" || method == "UPDATE";
}

}  // namespace

CallTable::CallTable(Scheduler& scheduler, Pool& pool, interwork::Policy policy, size_t max_calls,
                     Timing timing, PrecedencePolicy precedence, InterceptionTargets interception)
    : log_(scheduler),
      services_{scheduler,
                log_,
                tally_,
                pool,
                std::move(policy),
                timing,
                std::move(precedence),
                std::move(interception)},
      max_calls_(max_calls),
      recall_(scheduler, [this] {
        for (const auto& retry : std::exchange(waiting_, {})) retry();
      }) {
  pool.OnRecovery(std::bind_front(&CallTable::Recover, this));
}

bool CallTable::Recover(const std::shared_ptr<Lease>& lease, absl::string_view bytes,
                        const v1::ContextAudit& context) {
  const std::optional<CallRecord> record = CallRecord::Decode(bytes);
  if (!record || !stack_.router->ListensOn(record->ends.client.flow.local) ||
      !stack_.router->ListensOn(record->ends.core.flow.local)) {
    return false;
  }
  const Time now = services_.scheduler.now();
  last_probe_ = std::max(last_probe_ + kProbeSpacing, now + kFirstProbeDelay);
  Add(Key(record->call_id, record->ends[record->caller].tag(), record->caller), {})
      ->Recover(stack_, *record, lease, context, last_probe_ - now);
  return true;
}

void CallTable::Recall(sip::Message request, sip::Side from, const std::string& token,
                       const Recalled& done) {
  if (const std::shared_ptr<Fork> fork = FindDialog(request, PartyAt(from)).fork) {
    return done(std::move(request), fork->dialog.Recall(from, token));
  }
  if (!services_.pool.recovering() || waiting_.size() == kMaxWaitingRequests) {
    return done(std::move(request), std::nullopt);
  }
  waiting_.emplace_back([this, request = std::move(request), from, token, done]() mutable {
    Recall(std::move(request), from, token, done);
  });
  if (!recall_.running()) recall_.Start(kRecallDelay);
}

std::shared_ptr<sip::Exchange> CallTable::Intercept(const sip::Message& request, sip::Side from) {
  const std::string& method = request.method;
  const Party party = PartyAt(from);
  if (method == "INVITE" && request.to_tag().empty()) {
    return StartCall(Key(request.call_id(), request.from_tag(), party),
                     services_.precedence.Of(request, from));
  }

  const Found found = FindDialog(request, party);
  const auto& [call, fork] = found;
  if (!call) {
    // A dialog without media here, such as another fork's, may still be confirmed and ended.
    if (!MayNegotiate(method) || (method != "INVITE" && request.body.empty())) return nullptr;
    return Refuse(request.call_id(), {481, "there is no such call"});
  }
  if (method == "INVITE") return std::make_shared<InviteExchange>(call, fork, party);
  if (method == "ACK") return std::make_shared<AckExchange>(call, fork, party);
  if (MayNegotiate(method)) return std::make_shared<UpdateExchange>(call, fork, party);
  if (method == "BYE") {
    const ByeKey key(request.call_id(), request.from_tag(), request.to_tag(), party);
    return std::make_shared<ByeExchange>(call, fork, party,
                                         [this, key, found] { AwaitBye(key, found); });
  }
  return std::make_shared<CallExchange>(call, fork, party);
}

bool CallTable::HasPrecedence(const sip::Message& request, sip::Side from) const {
  return request.method == "INVITE" && services_.precedence.Of(request, from).level() > 0;
}

// The next BYE needs the dialog's shift of CSeq, and after a restart the way that its token names.
void CallTable::AwaitBye(const ByeKey& key, const Found& dialog) {
  if (challenged_.size() == kMaxChallengedByes) return;
  auto expiry = std::make_unique<Timer>(services_.scheduler,
                                        [this, key] { challenged_.erase(challenged_.find(key)); });
  expiry->Start(sip::kTransactionTimeout);
  challenged_[key] = {dialog, std::move(expiry)};
}

CallTable::Found CallTable::FindDialog(const sip::Message& request, Party from) const {
  Found found = Find(Key(request.call_id(), request.from_tag(), from), request.to_tag());
  if (!found.call)
    found = Find(Key(request.call_id(), request.to_tag(), Other(from)), request.from_tag());
  if (found.call || request.method != "BYE") return found;
  const auto bye =
      challenged_.find(ByeKey(request.call_id(), request.from_tag(), request.to_tag(), from));
  return bye != challenged_.end() ? bye->second.dialog : Found{};
}

CallTable::Found CallTable::Find(const Key& key, absl::string_view callee_tag) const {
  const auto branches = calls_.find(key);
  if (branches == calls_.end()) return {};
  for (const std::shared_ptr<Call>& call : branches->second) {
    if (std::shared_ptr<Fork> fork = call->FindFork(callee_tag)) return {call, std::move(fork)};
  }
  return {};
}

std::shared_ptr<sip::Exchange> CallTable::StartCall(const Key& key,
                                                    interwork::Precedence precedence) {
  const auto& [call_id, tag, caller] = key;
  if (tag.empty()) return Refuse(call_id, {400, "From has no tag"});
  if (const auto known = calls_.find(key); known != calls_.end()) {
    if (caller == Party::kClient) {
      return Refuse(call_id, {482, "a call has this Call-ID and From tag"});
    }
    if (known->second.size() >= kMaxBranches) return Refuse(call_id, {503, "too many forks"});
  }
  const size_t reserve =
      services_.precedence.reserve_calls * precedence.level() / interwork::Precedence::kMaxPriority;
  if (size_ >= max_calls_ + reserve) return Refuse(call_id, {503, "too many calls"});
  ++tally_.started;
  return std::make_shared<InviteExchange>(Add(key, precedence), nullptr, caller);
}

std::shared_ptr<Call> CallTable::Add(const Key& key, interwork::Precedence precedence) {
  const auto& [call_id, tag, caller] = key;
  auto call = std::make_shared<Call>(services_, call_id, caller, precedence,
                                     std::bind_front(&CallTable::Remove, this, key));
  calls_[key].push_back(call);
  ++size_;
  return call;
}

void CallTable::Remove(const Key& key, const Call& call) {
  const auto branches = calls_.find(key);
  size_ -= std::erase_if(branches->second, [&](const auto& one) { return one.get() == &call; });
  if (branches->second.empty()) calls_.erase(branches);
}

std::shared_ptr<sip::Exchange> CallTable::Refuse(absl::string_view call_id, sip::Refusal refusal) {
  log_.Warn(absl::StrCat("refused with ", refusal.status, ", ", refusal.warning),
            {std::string(call_id)});
  ++tally_.refusals[refusal.status];
  return std::make_shared<RefusingExchange>(std::move(refusal));
}

void CallTable::OnDiscard(const sip::Flow& from, const std::string& reason) {
  ++tally_.discards[static_cast<size_t>(from.local.side)];
  log_.Warn(absl::StrCat(ToString(from.local.protocol), " ", from.remote.ToString(), ": ", reason));
}

}  // namespace sluice::alg
