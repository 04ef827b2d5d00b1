#pragma once

#include <algorithm>
#include <cstdint>

#include "dataplane/base/clock.h"

namespace sluice::pktgen {

// How many units a rate has made due. What a stall of ours held back is made up for at an eighth
// above the rate, since one burst would overflow a ring and count against the target.
class Allowance {
 public:
  Allowance(uint64_t rate, uint64_t largest_burst, Time start)
      : rate_(rate), most_credit_(largest_burst * kUnit), start_(start), last_(start) {}

  uint64_t Take(Time now, uint64_t most) {
    credit_ = std::min(credit_ + (now - last_).count() * rate_ * 9 / 8, most_credit_);
    last_ = now;
    const uint64_t due = (now - start_).count() * rate_ / kUnit;
    const uint64_t count = std::min({due - taken_, credit_ / kUnit, most});
    taken_ += count;
    credit_ -= count * kUnit;
    return count;
  }

 private:
  static constexpr uint64_t kUnit = Duration(1s).count();

  uint64_t rate_;
  uint64_t most_credit_;
  uint64_t credit_ = 0;
  uint64_t taken_ = 0;
  Time start_;
  Time last_;
};

}  // namespace sluice::pktgen
