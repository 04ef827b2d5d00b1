#pragma once

#include "bench/pktgen/run.h"
#include "bench/pktgen/soak_tally.h"

namespace sluice::pktgen {

inline constexpr uint64_t kMaxSoakRate = 1000;
inline constexpr int kMaxSoakSeconds = 86'400;

struct SoakOptions {
  // Calls a second.
  uint64_t rate = 20;
  uint32_t seed = 1;
};

// Places the calls of the run's window at the rate, beside some that last throughout, and waits
// until all are over. On a slow machine that takes longer. A call that fails is written to
// standard error and is in the result; a command that fails ends the run. A process can run once.
absl::StatusOr<SoakTally> Soak(const RunOptions& options, const SoakOptions& soak);

}  // namespace sluice::pktgen
