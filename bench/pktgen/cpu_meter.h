#pragma once

#include <sys/types.h>

#include <optional>

#include "absl/status/statusor.h"
#include "dataplane/base/clock.h"

namespace sluice::pktgen {

// Where one CPU's time went, in seconds. The last four add up to the first.
struct CpuUse {
  double wall = 0;
  // The target's threads, in user space and in the kernel.
  double process = 0;
  // Interrupts, softirqs and task switches that fell on the meter.
  double interrupts = 0;
  // What was left to the meter.
  double idle = 0;
  // Other processes.
  double foreign = 0;
};

// The kernel charges a softirq to whichever task it interrupts, so on a shared machine its figures
// cannot tell a relay's receive path from a stranger's work. A thread therefore takes the
// idle task's place on `cpu`: it spins on the cycle counter, and sums the gaps. `target` must be
// pinned to `cpu` and have a real-time priority, so that it runs whenever it wants to.
absl::StatusOr<CpuUse> MeterCpu(int cpu, std::optional<pid_t> target, Duration window);

// Of all its threads, since its start.
struct ProcessUse {
  double seconds = 0;
  uint64_t resident_kb = 0;
};

absl::StatusOr<ProcessUse> ReadProcessUse(pid_t process);

}  // namespace sluice::pktgen
