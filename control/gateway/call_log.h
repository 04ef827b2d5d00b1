#pragma once

#include <array>
#include <atomic>
#include <string>

#include "absl/status/status.h"
#include "control/common/log.h"
#include "control/gateway/errand_thread.h"
#include "control/gateway/shared_throttle.h"
#include "dataplane/context/report.h"

namespace sluice::gateway {

// The log lines that calls cause. Any thread may add one, also a worker: none waits for the output.
class CallLog {
 public:
  static bool debugging() { return CurrentLogLevel() == LogLevel::kDebug; }
  // Whether OnEvent would use the Call-ID.
  static bool Shows(context::EventType type);

  void OnEvent(const context::Event& event, std::string call_id);
  void OnCommand(const std::string& name, const absl::Status& outcome, LogSubject subject);
  // Unless the level is debug, 20 lines of each level pass in a second.
  void Add(LogLevel level, std::string line, LogSubject subject);

  uint64_t left_out() const { return left_out_; }
  void AwaitIdle(std::chrono::steady_clock::time_point deadline) { thread_.AwaitIdle(deadline); }

 private:
  void Write(LogLevel level, std::string line, const LogSubject& subject);

  // By level.
  std::array<SharedThrottle, 4> throttles_ = {
      SharedThrottle(LogLevel::kDebug), SharedThrottle(LogLevel::kInfo),
      SharedThrottle(LogLevel::kWarning), SharedThrottle(LogLevel::kError)};
  std::atomic<uint64_t> left_out_ = 0;
  ErrandThread thread_{"call-log", 16384};
};

}  // namespace sluice::gateway
