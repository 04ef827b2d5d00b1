#pragma once

#include <mutex>
#include <string>

#include "control/common/log.h"
#include "dataplane/base/rate_limit.h"

namespace sluice::gateway {

// As ThrottledLog, for any threads. Having no timer, it tells of a gap in the next line.
class SharedThrottle {
 public:
  explicit SharedThrottle(LogLevel level) : level_(level) {}

  // False if the line was left out.
  bool Log(std::string line, const LogSubject& subject = {});
  void LogAlways(const std::string& line, const LogSubject& subject) const;

 private:
  const LogLevel level_;
  std::mutex mutex_;
  RateLimit limit_;
  size_t left_out_ = 0;
};

}  // namespace sluice::gateway
