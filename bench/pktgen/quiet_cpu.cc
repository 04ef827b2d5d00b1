// Prints the share of a CPU that the clock tick and a hypervisor take when nothing is asked of it.
// It meters the CPU that it is pinned to.
#include <sched.h>

#include <iostream>

#include "bench/pktgen/cpu_meter.h"

int main() {
  using namespace std::chrono_literals;
  const auto use = sluice::pktgen::MeterCpu(sched_getcpu(), std::nullopt, 500ms);
  if (!use.ok()) {
    std::cerr << use.status().message() << "\n";
    return 1;
  }
  std::cout << use->interrupts / (use->interrupts + use->idle) << "\n";
  return 0;
}
