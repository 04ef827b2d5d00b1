#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "dataplane/base/scheduler.h"

namespace sluice {

enum class LogLevel : uint8_t { kDebug, kInfo, kWarning, kError };
enum class LogFormat : uint8_t { kText, kJson };

// The call that a line is about. What is empty or 0 is left out.
struct LogSubject {
  std::string call_id;
  uint64_t context_id = 0;
};

// Any thread may call the functions here.
void SetLogLevel(LogLevel level);
void SetLogFormat(LogFormat format);
LogLevel CurrentLogLevel();
std::string_view NameOf(LogLevel level);
std::optional<LogLevel> ParseLogLevel(std::string_view name);

// Lines for standard error. They may hold a peer's text, which is made printable and cut short.
void LogDebug(const std::string& line, const LogSubject& subject = {});
void LogInfo(const std::string& line, const LogSubject& subject = {});
void LogWarning(const std::string& line, const LogSubject& subject = {});
void LogError(const std::string& line, const LogSubject& subject = {});
// A line of level "info" that no level holds back, since scripts wait for it.
void LogReady(const std::string& line);

// For warnings that a peer can cause at will.
class ThrottledLog {
 public:
  static constexpr size_t kLinesPerSecond = 20;

  explicit ThrottledLog(Scheduler& scheduler) : second_(scheduler, [this] { EndSecond(); }) {}

  void Warn(const std::string& line, const LogSubject& subject = {});

 private:
  void EndSecond();

  Timer second_;
  size_t lines_ = 0;
};

}  // namespace sluice
