#pragma once

#include <cstdint>

namespace sluice::tls {

// Remembers which of the newest 64 records were seen (RFC 6347 section 4.1.2.6).
class ReplayWindow {
 public:
  bool IsFresh(uint64_t number) const {
    if (number > newest_) return true;
    const uint64_t age = newest_ - number;
    return age < kSize && (seen_ >> age & 1) == 0;
  }

  // Only for a fresh record that has authenticated.
  void Mark(uint64_t number) {
    if (number > newest_) {
      const uint64_t advance = number - newest_;
      seen_ = advance < kSize ? seen_ << advance : 0;
      newest_ = number;
    }
    seen_ |= uint64_t{1} << (newest_ - number);
  }

 private:
  static constexpr uint64_t kSize = 64;

  uint64_t newest_ = 0;
  uint64_t seen_ = 0;
};

}  // namespace sluice::tls
