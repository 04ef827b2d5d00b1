#pragma once

#include <cstdint>
#include <deque>

#include "dataplane/base/clock.h"

namespace sluice::gateway {

// Allows so many acts in any span of a second, where RateLimit allows twice that around the turn of
// one. It keeps the time of each.
class SlidingLimit {
 public:
  bool Allow(Time now, uint32_t per_second) {
    while (!acts_.empty() && now - acts_.front() >= 1s) acts_.pop_front();
    if (acts_.size() >= per_second) return false;
    acts_.push_back(now);
    return true;
  }

 private:
  std::deque<Time> acts_;
};

}  // namespace sluice::gateway
