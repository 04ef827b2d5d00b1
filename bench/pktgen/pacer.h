#pragma once

#include <memory>
#include <span>
#include <vector>

#include "bench/pktgen/allowance.h"
#include "bench/pktgen/scenario.h"

struct rte_eth_rxtx_callback;

namespace sluice::pktgen {

// Sends what the rates have made due, whatever comes back: at each tick, or in each pass of the
// worker's loop if a tick's worth would be too large a burst. It lives on the worker.
class Pacer {
 public:
  // `load` has a group for each scenario.
  Pacer(Scheduler& scheduler, std::span<const std::unique_ptr<Scenario>> scenarios,
        const Load& load);
  ~Pacer();

 private:
  struct Source {
    Scenario& scenario;
    uint64_t packets_per_unit;
    Allowance allowance;
  };

  void WatchPasses();
  Time RampedNow() const;
  void Send();

  Scheduler& scheduler_;
  const Time start_;
  Duration ramp_{};
  std::vector<Source> sources_;
  std::vector<std::pair<uint16_t, const rte_eth_rxtx_callback*>> hooks_;
  bool input_waits_ = false;
  Task pass_;
  Timer tick_;
};

}  // namespace sluice::pktgen
