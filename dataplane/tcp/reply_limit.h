#pragma once

#include <cstdint>

#include "dataplane/base/runtime.h"

namespace sluice::tcp {

// Limits the replies that a stranger can provoke, and counts those that it withholds.
class ReplyLimit {
 public:
  bool Allow(const Runtime& runtime, uint32_t per_second) {
    const auto second = static_cast<uint32_t>(runtime.now().time_since_epoch() / 1s);
    if (std::exchange(second_, second) != second) replies_ = 0;
    if (replies_ >= per_second) {
      runtime.Count(Counter::kTcpRepliesLimited);
      return false;
    }
    ++replies_;
    return true;
  }

 private:
  uint32_t second_ = 0;
  uint32_t replies_ = 0;
};

}  // namespace sluice::tcp
