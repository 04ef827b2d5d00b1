#pragma once

#include <list>
#include <memory>
#include <optional>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "control/alg/auditor.h"
#include "control/alg/gateway.h"
#include "control/common/log.h"

namespace sluice::alg {

// One call's hold on a context of the gateway.
struct Lease {
  // 0 until a command has made the context.
  uint64_t context_id = 0;
  uint32_t termination_id = 0;
  // The gateway no longer has it, and may give the id to another call.
  bool lost = false;
  // Of the gateway that made the context. 0 if we were not watching then.
  uint64_t instance_id = 0;
  // Either may be null.
  std::function<void(const v1::Event&)> on_event;
  std::function<void(const std::string& cause)> on_lost;
};

// Sends the calls' commands, and sees to it that each context is released, also when the gateway
// is slow or briefly away. Brings the calls their events, also those that an audit finds, and the
// news of a restart.
class Contexts {
 public:
  static constexpr int kMaxAttempts = 10;
  static constexpr Duration kRetryDelay = 2s;
  static constexpr Duration kWatchDelay = 200ms;
  static constexpr size_t kMaxWaitingRetries = 10'000;
  static constexpr size_t kMaxAbandoned = 100'000;

  Contexts(Scheduler& scheduler, Gateway& gateway, ThrottledLog& log);

  // A lease takes one command at a time.
  void Execute(const std::shared_ptr<Lease>& lease, interwork::Command command, Gateway::Done done);
  void Release(const std::shared_ptr<Lease>& lease);

  const Auditor& auditor() const { return auditor_; }

 private:
  void SetRequestId(interwork::Command& command);
  void Adopt(const std::shared_ptr<Lease>& lease, const v1::ConnectionPoint& point);
  void Lose(const std::shared_ptr<Lease>& lease, const std::string& cause);
  void Watch();
  void OnWatched(const v1::WatchEventsResponse& response);
  void OnRestart();
  void OnMissedEvents();
  void OnAudited(const v1::ContextAudit& context);
  void OnMissing(uint64_t context_id);
  void Deliver(const v1::Event& event);
  bool ReleaseIfAbandoned(uint64_t context_id);
  void GiveUp(const Lease& lease, const absl::Status& failure);
  void Reclaim(const interwork::Command& reserve, int attempt);
  void SendRelease(const std::shared_ptr<Lease>& lease, int attempt);
  bool RetryLater(const absl::Status& failure, int attempt, std::function<void()> retry);

  Scheduler& scheduler_;
  Gateway& gateway_;
  ThrottledLog& log_;
  const std::string request_prefix_;
  uint64_t last_request_ = 0;
  absl::flat_hash_map<uint64_t, std::shared_ptr<Lease>> leases_;
  // Those that we made at the present gateway and failed to release. Any other context that we do
  // not know may be another controller's.
  Auditor::ContextIds abandoned_;
  std::list<std::optional<Timer>> retries_;
  // Where the next watch resumes.
  v1::WatchEventsRequest position_;
  bool watching_ = false;
  Timer rewatch_;
  Auditor auditor_;
};

}  // namespace sluice::alg
