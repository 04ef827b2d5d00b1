#pragma once

#include <list>
#include <memory>
#include <optional>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "control/alg/auditor.h"
#include "control/alg/gateway.h"
#include "control/alg/health.h"
#include "control/alg/lease.h"

namespace sluice::alg {

// Takes over an answered call that an earlier run left in a context. False if it cannot.
using Recover = std::function<bool(const std::shared_ptr<Lease>&, absl::string_view record,
                                   const v1::ContextAudit&)>;

// This ALG's contexts at one gateway. Sends the calls' commands, and sees to it that each context
// is released, also when the gateway is slow or away. Brings the calls their events, also those
// that an audit finds, and the news of the gateway's restart or death.
class Contexts : public std::enable_shared_from_this<Contexts> {
 public:
  static constexpr int kMaxAttempts = 10;
  static constexpr Duration kRetryDelay = 2s;
  static constexpr Duration kWatchDelay = 200ms;
  static constexpr size_t kMaxWaitingRetries = 10'000;
  static constexpr size_t kMaxAbandoned = 100'000;
  // By then the reply to its Reserve has come or been given up.
  static constexpr uint64_t kOrphanAgeSeconds = 15;

  // What the gateways of a pool have in common.
  struct Shared {
    Scheduler& scheduler;
    ThrottledLog& log;
    PoolOptions options;
    // Tells this run of the ALG from earlier ones.
    std::string run;
    // Whether any of them claims the context. One gateway may be there under two addresses.
    std::function<bool(uint64_t instance_id, uint64_t context_id)> is_claimed;
    Recover recover;
    uint64_t last_request = 0;
  };

  Contexts(Shared& shared, std::string address, std::shared_ptr<Gateway> gateway);

  // A lease takes one command at a time.
  void Execute(const std::shared_ptr<Lease>& lease, interwork::Command command, Gateway::Done done);
  // Has the gateway keep `record` for a later run. At any time.
  void Store(const std::shared_ptr<Lease>& lease, std::string record);
  void Release(const std::shared_ptr<Lease>& lease, const std::string& cause);

  const std::string& address() const { return address_; }
  const Health& health() const { return health_; }
  size_t size() const { return leases_.size(); }
  bool Claims(uint64_t instance_id, uint64_t context_id) const;
  // It may still find calls of an earlier run.
  bool recovering() const { return !auditor_.finished_once() && !health_.silent(); }
  // No call needs it, and nothing is left to release.
  bool idle() const { return leases_.empty() && retries_.empty() && commands_ == 0; }

 private:
  void Send(const interwork::Command& command, Gateway::Done done);
  void Reserve(const std::shared_ptr<Lease>& lease, interwork::Command command, Gateway::Done done);
  // What `controller_data` begins with.
  std::string Stamp() const;
  void Adopt(const std::shared_ptr<Lease>& lease, const v1::ConnectionPoint& point);
  std::shared_ptr<Lease> Adopt(const v1::ContextAudit& context);
  void Lose(const std::shared_ptr<Lease>& lease, const std::string& cause);
  void Watch();
  void OnWatched(const v1::WatchEventsResponse& response);
  void OnRestart();
  void OnDeath();
  void Audit();
  void OnAudited(const v1::ContextAudit& context);
  void OnStray(const v1::ContextAudit& context);
  void OnMissing(uint64_t context_id);
  void Deliver(const v1::Event& event);
  void Abandon(const Lease& lease);
  void Reclaim(const interwork::Command& reserve, const std::string& call_id, int attempt);
  void SendRecord(const std::shared_ptr<Lease>& lease, int attempt);
  void SendRelease(const std::shared_ptr<Lease>& lease, const std::string& cause, int attempt);
  bool RetryLater(const absl::Status& failure, int attempt, std::function<void()> retry);

  Shared& shared_;
  const std::string address_;
  const std::shared_ptr<Gateway> gateway_;
  // Those without a reply.
  size_t commands_ = 0;
  absl::flat_hash_map<uint64_t, std::shared_ptr<Lease>> leases_;
  // Those that we had at the present gateway and failed to release.
  Auditor::ContextIds abandoned_;
  // Those of an earlier run that we have dealt with. A stale page must not bring their calls back.
  Auditor::ContextIds inherited_;
  std::list<std::optional<Timer>> retries_;
  // Where the next watch resumes.
  v1::WatchEventsRequest position_;
  bool watching_ = false;
  Timer rewatch_;
  Auditor auditor_;
  Health health_;
};

}  // namespace sluice::alg
