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
  // Twice this is a third of a receive queue.
  static constexpr size_t kFramesPerWake = 160;

  explicit IdlePacer(Duration longest) : longest_(longest) {}

  void OnFrames(size_t count) { frames_ += count; }

  Time NextWake(Time now) {
    if (frames_ > 2 * kFramesPerWake) sleep_ /= 2;
    if (frames_ < kFramesPerWake) sleep_ += sleep_ / 4;
    frames_ = 0;
    sleep_ = std::clamp(sleep_, kShortest, longest_);
    if (sleep_ < longest_) return now + sleep_;
    // The kernel's clock ticks at round times, and a wake-up there shares the tick's interrupt.
    return now + longest_ - now.time_since_epoch() % longest_;
  }

 private:
  Duration longest_;
  size_t frames_ = 0;
  Duration sleep_ = kShortest;
};

}  // namespace sluice::worker
