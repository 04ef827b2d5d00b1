#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>

namespace sluice::pktgen {

// Counts values exactly up to 63, and to within a 32nd above.
class Histogram {
 public:
  void Add(uint32_t value) {
    const int shift = std::max(static_cast<int>(std::bit_width(value)) - kExactBits, 0);
    ++buckets_[shift * kPerOctave + (value >> shift)];
    ++count_;
    max_ = std::max(max_, value);
  }

  void Merge(const Histogram& other) {
    for (size_t i = 0; i < buckets_.size(); ++i) buckets_[i] += other.buckets_[i];
    count_ += other.count_;
    max_ = std::max(max_, other.max_);
  }

  uint64_t count() const { return count_; }
  uint32_t max() const { return max_; }

  // A bound that so many thousandths of the values do not exceed.
  uint32_t PerMille(uint64_t share) const {
    uint64_t seen = 0;
    size_t bucket = 0;
    while ((seen += buckets_[bucket]) * 1000 < share * count_) ++bucket;
    const size_t shift = std::max<size_t>(bucket / kPerOctave, 1) - 1;
    return std::min<uint64_t>(((bucket - shift * kPerOctave + 1) << shift) - 1, max_);
  }

 private:
  static constexpr int kExactBits = 6;
  static constexpr size_t kPerOctave = 1 << (kExactBits - 1);

  uint64_t count_ = 0;
  uint32_t max_ = 0;
  std::array<uint64_t, (32 - kExactBits + 2) * kPerOctave> buckets_{};
};

}  // namespace sluice::pktgen
