#pragma once

#include <memory>
#include <string>
#include <tuple>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "control/alg/call.h"
#include "control/sip/interceptor.h"

namespace sluice::alg {

// Finds the call that a request belongs to.
class CallTable final : public sip::Interceptor {
 public:
  // Of one INVITE that the core has forked to our clients. Each is a call of its own.
  static constexpr size_t kMaxBranches = 16;
  // Requests of an earlier run's dialogs that wait until the gateways have told of their calls.
  static constexpr size_t kMaxWaitingRequests = 10'000;
  static constexpr Duration kRecallDelay = 50ms;
  // Ended dialogs whose BYE may come again with credentials.
  static constexpr size_t kMaxChallengedByes = 10'000;
  // The calls that are taken over are probed one after the other.
  static constexpr Duration kFirstProbeDelay = 2s;
  static constexpr Duration kProbeSpacing = 5ms;

  CallTable(Scheduler& scheduler, Pool& pool, interwork::Policy policy, size_t max_calls,
            Timing timing = {}, PrecedencePolicy precedence = {},
            InterceptionTargets interception = {});

  void OnStart(const sip::Stack& stack) override { stack_ = stack; }
  void Recall(sip::Message request, sip::Side from, const std::string& token,
              const Recalled& done) override;
  std::shared_ptr<sip::Exchange> Intercept(const sip::Message& request, sip::Side from) override;
  bool HasPrecedence(const sip::Message& request, sip::Side from) const override;
  void OnDiscard(const sip::Flow& from, const std::string& reason) override;

  size_t size() const { return size_; }
  const CallTally& tally() const { return tally_; }

 private:
  // The Call-ID, the caller's tag, and its side, which alone tells apart the two passes of a call
  // between our own clients.
  using Key = std::tuple<std::string, std::string, Party>;
  struct Found {
    std::shared_ptr<Call> call;
    std::shared_ptr<Fork> fork;
  };

  // The Call-ID, the tags in From and To, and the sender.
  using ByeKey = std::tuple<std::string, std::string, std::string, Party>;
  struct ChallengedBye {
    Found dialog;
    std::unique_ptr<Timer> expiry;
  };

  void AwaitBye(const ByeKey& key, const Found& dialog);
  Found FindDialog(const sip::Message& request, Party from) const;
  bool Recover(const std::shared_ptr<Lease>& lease, absl::string_view bytes,
               const v1::ContextAudit& context);
  std::shared_ptr<Call> Add(const Key& key, interwork::Precedence precedence);
  Found Find(const Key& key, absl::string_view callee_tag) const;
  std::shared_ptr<sip::Exchange> StartCall(const Key& key, interwork::Precedence precedence);
  void Remove(const Key& key, const Call& call);
  std::shared_ptr<sip::Exchange> Refuse(absl::string_view call_id, sip::Refusal refusal);

  ThrottledLog log_;
  CallTally tally_;
  const Services services_;
  const size_t max_calls_;
  absl::flat_hash_map<Key, std::vector<std::shared_ptr<Call>>> calls_;
  size_t size_ = 0;
  absl::flat_hash_map<ByeKey, ChallengedBye> challenged_;
  sip::Stack stack_;
  Time last_probe_;
  std::vector<std::function<void()>> waiting_;
  Timer recall_;
};

}  // namespace sluice::alg
