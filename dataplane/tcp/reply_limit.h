#pragma once

#include <cstdint>

#include "dataplane/base/rate_limit.h"
#include "dataplane/base/runtime.h"

namespace sluice::tcp {

// Limits the replies that a stranger can provoke, and counts those that it withholds.
class ReplyLimit {
 public:
  bool Allow(const Runtime& runtime, uint32_t per_second) {
    if (limit_.Allow(runtime.now(), per_second)) return true;
    runtime.Count(Counter::kTcpRepliesLimited);
    return false;
  }

 private:
  RateLimit limit_;
};

}  // namespace sluice::tcp
