#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>

#include "dataplane/base/clock.h"
#include "dataplane/base/counters.h"

namespace sluice::net {

// In bytes, and bytes a second. A rate of 0 is not policed.
struct TrafficContract {
  uint32_t peak_rate = 0;
  Duration tolerance{};
  uint32_t sustainable_rate = 0;
  uint32_t burst_size = 0;

  bool polices() const { return peak_rate != 0 || sustainable_rate != 0; }
  friend bool operator==(const TrafficContract&, const TrafficContract&) = default;
};

// The two token buckets of ITU-T H.248.53. A packet takes from both or from neither.
class Policer {
 public:
  // The peak bucket holds one packet of this size beside its tolerance.
  static constexpr uint64_t kLargestPacket = 1500;

  Policer(const TrafficContract& contract, Time now)
      : peak_(contract.peak_rate,
              kLargestPacket * kScale +
                  contract.peak_rate * static_cast<uint64_t>(contract.tolerance.count())),
        sustainable_(contract.sustainable_rate, contract.burst_size * kScale),
        filled_(now) {}

  // Empty if the packet conforms, and otherwise the counter of its drop.
  std::optional<Counter> Judge(size_t size, Time now) {
    const auto elapsed = static_cast<uint64_t>((now - filled_).count());
    filled_ = now;
    peak_.Fill(elapsed);
    sustainable_.Fill(elapsed);
    const uint64_t cost = size * kScale;
    if (!peak_.Holds(cost)) return Counter::kDropPolicedPeak;
    if (!sustainable_.Holds(cost)) return Counter::kDropPolicedSustainable;
    peak_.Take(cost);
    sustainable_.Take(cost);
    return std::nullopt;
  }

 private:
  // Tokens are millionths of a byte, so that a microsecond adds a whole number.
  static constexpr uint64_t kScale = 1'000'000;

  struct Bucket {
    Bucket(uint64_t bytes_a_second, uint64_t size)
        : rate(bytes_a_second), depth(size), tokens(size) {}

    void Fill(uint64_t microseconds) {
      if (rate == 0) return;
      tokens = microseconds > (depth - tokens) / rate ? depth : tokens + microseconds * rate;
    }
    bool Holds(uint64_t cost) const { return rate == 0 || tokens >= cost; }
    void Take(uint64_t cost) { tokens -= std::min(cost, tokens); }

    uint64_t rate;
    uint64_t depth;
    uint64_t tokens;
  };

  Bucket peak_;
  Bucket sustainable_;
  Time filled_;
};

}  // namespace sluice::net
