#pragma once

#include <functional>
#include <string>

#include "bench/pktgen/load.h"
#include "bench/pktgen/result.h"
#include "dataplane/worker/options.h"
#include "dataplane/worker/worker.h"

namespace sluice::pktgen {

struct RunOptions {
  Load load;
  worker::Options dataplane;
  // Empty: the two ports are joined by a transparent wire.
  std::string target;
  RpcTls tls;
  // The most calls that are placed but not yet up.
  size_t opening = 32;
  Duration window = 5s;
  // The load's rate is the ceiling of a search.
  bool zero_loss = false;
  bool progress = false;
  // 0: no CPU is metered.
  pid_t meter_pid = 0;
  int meter_cpu = 0;
};

// Starts our ports, reaches the target and runs `load`. Then it releases the calls that are left.
absl::Status WithTarget(const RunOptions& options,
                        const std::function<absl::Status(worker::Worker&, Signalling&)>& load);

// Sets the calls up, sends at the rate whatever comes back, and waits for the last unit. It fails
// if a call ends or a unit comes back wrong; a loss is in the result. A process can run once.
absl::StatusOr<RunResult> Run(const RunOptions& options);

}  // namespace sluice::pktgen
