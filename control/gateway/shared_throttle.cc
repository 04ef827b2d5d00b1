#include "control/gateway/shared_throttle.h"

#include <array>

#include "absl/strings/str_cat.h"
#include "dataplane/worker/mailbox.h"

namespace sluice::gateway {

bool SharedThrottle::Log(std::string line, const LogSubject& subject) {
  const std::scoped_lock lock(mutex_);
  if (!limit_.Allow(worker::Now(), ThrottledLog::kLinesPerSecond)) {
    ++left_out_;
    return false;
  }
  if (const size_t count = std::exchange(left_out_, 0); count > 0) {
    absl::StrAppend(&line, " (", count, " earlier lines were left out)");
  }
  LogAlways(line, subject);
  return true;
}

void SharedThrottle::LogAlways(const std::string& line, const LogSubject& subject) const {
  constexpr std::array kWriters = {LogDebug, LogInfo, LogWarning, LogError};
  kWriters[static_cast<size_t>(level_)](line, subject);
}

}  // namespace sluice::gateway
