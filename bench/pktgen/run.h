#pragma once

#include <optional>
#include <string>

#include "bench/pktgen/cpu_meter.h"
#include "bench/pktgen/scenario.h"
#include "dataplane/worker/options.h"

namespace sluice::pktgen {

struct RunOptions {
  ScenarioFactory scenario = nullptr;
  worker::Options dataplane;
  std::string target;
  size_t calls = 1000;
  // Units a second, of all calls and both directions together.
  uint64_t rate = 10000;
  Duration warm_up = 1s;
  Duration window = 5s;
  // 0: no CPU is metered.
  pid_t meter_pid = 0;
  int meter_cpu = 0;
};

struct RunResult {
  // Of the whole run.
  uint64_t sent = 0;
  uint64_t verified = 0;
  // Of the window.
  double seconds = 0;
  uint64_t relayed = 0;
  uint64_t packets = 0;
  std::optional<CpuUse> cpu;
};

// Sets the calls up, sends at the rate whatever comes back, and waits for the last unit. It fails
// unless every unit that the scenario does not excuse arrives intact. A process can run once.
absl::StatusOr<RunResult> Run(const RunOptions& options);

}  // namespace sluice::pktgen
