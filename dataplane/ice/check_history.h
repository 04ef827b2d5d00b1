#pragma once

#include <bitset>

#include "dataplane/ice/stun.h"

namespace sluice::ice {

// The checks that were accepted under one password, as a Bloom filter: its size is fixed, and it
// forgets none. The more it holds, the likelier it takes a new check for one of them.
class CheckHistory {
 public:
  // These two are for authentic checks, whose signatures are as good as random.
  void Add(const StunMessage& check) { bits_.set(BitOf(check, 0)).set(BitOf(check, 1)); }
  bool Has(const StunMessage& check) const {
    return bits_[BitOf(check, 0)] && bits_[BitOf(check, 1)];
  }
  // After about 1,400 checks, when it mistakes one new check in four.
  bool crowded() const { return bits_.count() > kBits / 2; }

 private:
  static constexpr size_t kBits = 4096;

  static size_t BitOf(const StunMessage& check, size_t nth) {
    return Load16(&check.integrity[2 * nth]) % kBits;
  }

  std::bitset<kBits> bits_;
};

}  // namespace sluice::ice
