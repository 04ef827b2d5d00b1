#pragma once

#include <cstddef>
#include <cstdint>

#include "dataplane/context/report.h"

namespace sluice::context {

// One worker's limits. A part of each is kept for emergency and priority contexts.
struct Admission {
  size_t contexts = 1'000'000;
  // For ordinary contexts. The reserve comes on top, as this limit is one of CPU time.
  size_t transcoders = 0;
  size_t reserve_percent = 0;
  // In bytes: see MemoryBudget.
  size_t memory = size_t{1} << 30;

  Capacity Of(size_t used, size_t total) const {
    return {used, total, total * reserve_percent / 100};
  }
  Capacity OfTranscoders(size_t used) const {
    const size_t reserve = (transcoders * reserve_percent + 99) / 100;
    return {used, transcoders + reserve, reserve};
  }
};

// How far one context may reach into the reserve.
struct Precedence {
  bool emergency = false;
  uint8_t priority = 0;

  Precedence With(const ContextSpec& spec) const {
    return {emergency || spec.emergency, spec.priority.value_or(priority)};
  }
  bool Admits(const Capacity& capacity, size_t more) const {
    const size_t level = emergency ? ContextSpec::kMaxPriority : priority;
    const size_t withheld =
        capacity.reserve * (ContextSpec::kMaxPriority - level) / ContextSpec::kMaxPriority;
    return more == 0 || capacity.used + more + withheld <= capacity.total;
  }
};

}  // namespace sluice::context
