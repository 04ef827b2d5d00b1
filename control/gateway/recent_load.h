#pragma once

#include "dataplane/base/scheduler.h"
#include "dataplane/worker/load_meter.h"

namespace sluice::gateway {

// The share of the last second for which a worker was busy. Used on that worker's thread alone.
class RecentLoad {
 public:
  RecentLoad(Scheduler& scheduler, const worker::LoadMeter& meter)
      : meter_(meter), timer_(scheduler, [this] { Sample(); }) {
    timer_.Start(1s);
  }

  double share() const { return share_; }

 private:
  void Sample() {
    const Duration busy = meter_.busy() - std::exchange(busy_, meter_.busy());
    const Duration elapsed = meter_.elapsed() - std::exchange(elapsed_, meter_.elapsed());
    if (elapsed > 0s) share_ = std::min(1.0, 1.0 * busy / elapsed);
    timer_.Start(1s);
  }

  const worker::LoadMeter& meter_;
  Duration busy_{};
  Duration elapsed_{};
  double share_ = 0;
  Timer timer_;
};

}  // namespace sluice::gateway
