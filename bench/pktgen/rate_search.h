#pragma once

#include <cstdint>
#include <optional>

namespace sluice::pktgen {

// Looks for the highest rate that passes (RFC 2544 section 26.1): first at the ceiling, then by
// halving the gap between the best pass and the least failure until it is within 2%.
class RateSearch {
 public:
  static constexpr int kMaxTrials = 20;

  explicit RateSearch(uint64_t ceiling) : next_(ceiling), failed_(ceiling) {}

  // The rate to try. Nothing once the search has ended.
  std::optional<uint64_t> next() const { return next_; }
  // 0 if none has passed.
  uint64_t best() const { return passed_; }

  void Record(bool passed) {
    (passed ? passed_ : failed_) = *next_;
    const uint64_t gap = failed_ - passed_;
    next_ = passed_ + gap / 2;
    if (gap <= 1 || gap * 50 <= failed_ || ++trials_ == kMaxTrials) next_.reset();
  }

 private:
  std::optional<uint64_t> next_;
  uint64_t passed_ = 0;
  uint64_t failed_;
  int trials_ = 0;
};

}  // namespace sluice::pktgen
