#include "bench/pktgen/cpu_meter.h"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>
#include <x86intrin.h>

#include <algorithm>
#include <ctime>
#include <fstream>
#include <future>

namespace sluice::pktgen {
namespace {

// Far more than one turn of the loop, and less than any interrupt.
constexpr uint64_t kGapCycles = 400;
// Between two looks at the clock.
constexpr uint64_t kSliceCycles = 10'000'000;

double Seconds(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
}

// Below every real-time thread, and as far above the rest as can be.
bool TakeIdlePlace(int cpu) {
  const sched_param ordinary{};
  cpu_set_t only{};
  CPU_SET(cpu, &only);
  return sched_setscheduler(0, SCHED_OTHER, &ordinary) == 0 &&
         setpriority(PRIO_PROCESS, gettid(), PRIO_MIN) == 0 &&
         sched_setaffinity(0, sizeof only, &only) == 0;
}

// Returns the share of the time for which the loop ran undisturbed.
double SpinUntil(double end) {
  const uint64_t first = __rdtsc();
  uint64_t last = first;
  uint64_t spun = 0;
  while (Seconds(CLOCK_MONOTONIC) < end) {
    for (const uint64_t stop = last + kSliceCycles; last < stop;) {
      const uint64_t now = __rdtsc();
      if (now - last < kGapCycles) spun += now - last;
      last = now;
    }
  }
  return static_cast<double>(spun) / static_cast<double>(std::max<uint64_t>(last - first, 1));
}

absl::StatusOr<CpuUse> Meter(int cpu, std::optional<pid_t> target, Duration window) {
  clockid_t target_clock{};
  if (target && clock_getcpuclockid(*target, &target_clock) != 0) {
    return absl::NotFoundError("there is no process " + std::to_string(*target));
  }
  if (!TakeIdlePlace(cpu)) {
    return absl::PermissionDeniedError("the meter needs CPU " + std::to_string(cpu) +
                                       " and the right to raise its priority");
  }
  const auto process = [&] { return target ? Seconds(target_clock) : 0; };
  const double start = Seconds(CLOCK_MONOTONIC);
  const double process_before = process();
  const double own_before = Seconds(CLOCK_THREAD_CPUTIME_ID);
  const double idle_share = SpinUntil(start + std::chrono::duration<double>(window).count());
  const double own = Seconds(CLOCK_THREAD_CPUTIME_ID) - own_before;

  CpuUse use{.wall = Seconds(CLOCK_MONOTONIC) - start, .process = process() - process_before};
  use.idle = idle_share * use.wall;
  use.interrupts = std::max(own - use.idle, 0.0);
  use.foreign = std::max(use.wall - use.process - use.interrupts - use.idle, 0.0);
  return use;
}

}  // namespace

absl::StatusOr<CpuUse> MeterCpu(int cpu, std::optional<pid_t> target, Duration window) {
  return std::async(std::launch::async, Meter, cpu, target, window).get();
}

absl::StatusOr<ProcessUse> ReadProcessUse(pid_t process) {
  clockid_t clock{};
  uint64_t mapped = 0;
  uint64_t resident = 0;
  std::ifstream pages("/proc/" + std::to_string(process) + "/statm");
  if (clock_getcpuclockid(process, &clock) != 0 || !(pages >> mapped >> resident)) {
    return absl::NotFoundError("there is no process " + std::to_string(process));
  }
  return ProcessUse{Seconds(clock), resident * getpagesize() / 1024};
}

}  // namespace sluice::pktgen
