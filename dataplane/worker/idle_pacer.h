#pragma once

#include <algorithm>
#include <cstddef>

#include "dataplane/base/clock.h"

namespace sluice::worker {

// How long a worker sleeps when its queues are empty. A wake-up costs as much as dozens of
// packets, so the sleep grows while little arrives in it, and shrinks before a queue could fill.
class IdlePacer {
 public:
  static constexpr Duration kShortest = 50us;
  static constexpr Duration kLongest = 1ms;
  static constexpr size_t kFramesPerWake = 64;

  void OnFrames(size_t count) { frames_ += count; }

  Duration NextSleep() {
    if (frames_ > 2 * kFramesPerWake) sleep_ /= 2;
    if (frames_ < kFramesPerWake) sleep_ += sleep_ / 4;
    frames_ = 0;
    return sleep_ = std::clamp(sleep_, kShortest, kLongest);
  }

 private:
  size_t frames_ = 0;
  Duration sleep_ = kShortest;
};

}  // namespace sluice::worker
