#pragma once

#include <functional>
#include <string>
#include <vector>

#include "control/alg/gateway.h"
#include "control/alg/gateway_status.h"
#include "control/alg/pool_options.h"
#include "control/interwork/side_policy.h"
#include "dataplane/base/scheduler.h"

namespace sluice::alg {

// Keeps asking one gateway for its capacity, and judges whether it is there and how full it is.
class Health {
 public:
  struct Observer {
    std::function<void()> on_death;
    std::function<void()> on_return;
  };

  Health(Scheduler& scheduler, Gateway& gateway, std::string address, const PoolOptions& options,
         Observer observer);

  // Does nothing while a check is under way.
  void Check();
  void NoteAnswer();
  void NoteSilence(const absl::Status& status);
  void NoteDraining(bool draining);
  // We have asked for so many more contexts, or fewer, than the last check has counted.
  void NoteContexts(int change) { uncounted_ += change; }

  GatewayState state() const;
  bool silent() const { return silent_; }
  double load() const { return capacity_.load(); }
  // How full one more context would make it, weighted by its load. Only for comparing.
  double Cost() const;
  // Empty if they are not known.
  std::vector<interwork::IpVersion> VersionsOf(const std::string& realm) const;

 private:
  void OnChecked(const absl::StatusOr<v1::AuditCapacityResponse>& reply);
  void AwaitDeath();
  void OnWaited();

  const Scheduler& scheduler_;
  Gateway& gateway_;
  const std::string address_;
  const PoolOptions& options_;
  const Observer observer_;
  v1::AuditCapacityResponse capacity_;
  int64_t uncounted_ = 0;
  bool checking_ = false;
  bool met_ = false;
  bool silent_ = false;
  bool dead_ = false;
  bool draining_ = false;
  // What is left of `dead_after`, and when that was so.
  Duration patience_{};
  Time patience_at_;
  Timer next_check_;
  Timer death_;
};

}  // namespace sluice::alg
