#pragma once

#include <algorithm>

#include "tests/fuzz/input.h"
#include "tests/support/simulation.h"

namespace sluice::fuzz {

// An input's further steps are ignored, so that none takes long.
inline constexpr int kMaxSteps = 200;

// Moves virtual time in a few strides, which is quicker than a tick at a time.
inline void Pass(testing::Simulation& sim, Duration duration, int strides = 8) {
  for (int i = 0; i < strides; ++i) {
    sim.scheduler.AdvanceTo(sim.scheduler.now() + duration / strides);
    sim.scheduler.RunTasks();
  }
}

// Waits the square of the next byte in milliseconds, but not beyond `end` on the clock.
inline void Wait(testing::Simulation& sim, Input& input, Duration end) {
  const int root = input.U8();
  const Duration left = end - sim.scheduler.now().time_since_epoch();
  Pass(sim, std::min<Duration>(root * root * 1ms, left));
}

}  // namespace sluice::fuzz
