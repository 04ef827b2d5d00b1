#pragma once

#include <cstdint>
#include <utility>

#include "dataplane/base/clock.h"

namespace sluice {

// Allows so many acts in each second of the clock.
class RateLimit {
 public:
  bool Allow(Time now, uint32_t per_second) {
    const auto second = static_cast<uint32_t>(now.time_since_epoch() / 1s);
    if (std::exchange(second_, second) != second) acts_ = 0;
    if (acts_ >= per_second) return false;
    ++acts_;
    return true;
  }

 private:
  uint32_t second_ = 0;
  uint32_t acts_ = 0;
};

}  // namespace sluice
