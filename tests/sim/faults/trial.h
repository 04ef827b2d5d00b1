#pragma once

#include <cstdint>
#include <string>

#include "dataplane/base/clock.h"

namespace sluice::testing {

// The worst of each kind of fault. A seed picks how much of it, where and when.
struct Weather {
  bool calls_may_fail = false;
  // Faults begin, and parties send, within this time.
  Duration span{};
  double loss = 0;
  double duplication = 0;
  double reordering = 0;
  Duration outage{};
  Duration reader_stall{};
  Duration worker_stall{};
  // Of the crypto and codec threads.
  Duration offload_stall{};
  Duration buffer_shortage{};
};

// Well within every timeout of the gateway.
inline constexpr Weather kMild = {false, 6s, 0.02, 0.03, 0.1, 1s, 4s, 500ms, 2s, 300ms};
// Beyond each of them.
inline constexpr Weather kHarsh = {true, 30s, 0.15, 0.1, 0.3, 140s, 90s, 45s, 40s, 10s};

struct Outcome {
  // Empty if every rule held.
  std::string violations;
  std::string story;
  uint64_t digest = 0;
  size_t calls = 0;
  size_t calls_failed = 0;
  size_t calls_cut_short = 0;
  size_t messages = 0;
  size_t frames = 0;
  size_t frames_lost = 0;
};

// Runs several calls at once through two gateways, to their release.
Outcome RunTrial(uint64_t seed, const Weather& weather);

}  // namespace sluice::testing
