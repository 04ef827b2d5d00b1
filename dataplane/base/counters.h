#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace sluice {

enum class Counter : uint16_t {
#define SLUICE_COUNTER(id, name, meaning) id,
#include "dataplane/base/counters/all.inc"
#undef SLUICE_COUNTER
};

struct CounterInfo {
  Counter id;
  std::string_view name;
  std::string_view meaning;
};

inline constexpr std::array kCounters = {
#define SLUICE_COUNTER(id, name, meaning) CounterInfo{Counter::id, name, meaning},
#include "dataplane/base/counters/all.inc"
#undef SLUICE_COUNTER
};

// One worker's counters. Other threads read a copy that they ask for through the mailbox.
class Counters {
 public:
  void Add(Counter counter, uint64_t amount = 1) {
    values_[static_cast<size_t>(counter)] += amount;
  }
  uint64_t operator[](Counter counter) const { return values_[static_cast<size_t>(counter)]; }

 private:
  std::array<uint64_t, kCounters.size()> values_{};
};

}  // namespace sluice
