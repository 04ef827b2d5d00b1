#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "dataplane/base/clock.h"

namespace sluice::worker {

// How much of its time a worker's loop works, and how long its working passes take. The process's
// CPU time cannot tell, since a polling worker may use all of it for nothing.
class LoadMeter {
 public:
  // In microseconds. One more bucket takes what exceeds the last.
  static constexpr auto kBounds = [] {
    constexpr std::array<uint32_t, 13> kDecade = {10, 12, 15, 18, 20, 25, 30,
                                                  35, 40, 50, 60, 70, 80};
    std::array<uint32_t, 4 * kDecade.size()> bounds{};
    for (size_t i = 0; i < bounds.size(); ++i) {
      bounds[i] = i < kDecade.size() ? kDecade[i] : 10 * bounds[i - kDecade.size()];
    }
    return bounds;
  }();
  using Buckets = std::array<uint64_t, kBounds.size() + 1>;

  explicit LoadMeter(Time start) : start_(start), latest_(start) {}

  // A pass without input counts only if it is long enough to have run timers.
  void OnPass(Time begin, Time end, bool had_input) {
    latest_ = end;
    const Duration length = end - begin;
    if (!had_input && length.count() <= kBounds.front()) return;
    busy_ += length;
    ++passes_[std::ranges::lower_bound(kBounds, length.count(), std::less()) - kBounds.begin()];
  }

  Duration busy() const { return busy_; }
  Duration elapsed() const { return latest_ - start_; }
  const Buckets& passes() const { return passes_; }

 private:
  Time start_;
  Time latest_;
  Duration busy_{};
  Buckets passes_{};
};

}  // namespace sluice::worker
