#include "control/common/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include <array>
#include <atomic>

#include "absl/strings/str_cat.h"
#include "control/common/json_string.h"
#include "control/common/monitoring_config.h"
#include "control/common/printable.h"

namespace sluice {
namespace {

constexpr size_t kMaxLineSize = 1000;
// By LogLevel. The names are also spdlog's.
constexpr std::array<std::string_view, 4> kLevelNames = {"debug", "info", "warning", "error"};
constexpr std::array kSpdlogLevels = {spdlog::level::debug, spdlog::level::info,
                                      spdlog::level::warn, spdlog::level::err};

std::atomic<LogLevel> least_level = LogLevel::kInfo;
std::atomic<LogFormat> line_format = LogFormat::kText;

std::string Shortened(std::string_view text) { return Printable(text.substr(0, kMaxLineSize)); }

std::string JsonText(std::string_view text) { return JsonString(text.substr(0, kMaxLineSize)); }

spdlog::logger MakeLogger(LogFormat format) {
  spdlog::logger logger("", std::make_shared<spdlog::sinks::stderr_sink_mt>());
  logger.set_level(spdlog::level::debug);
  if (format == LogFormat::kJson) {
    logger.set_pattern(R"({"time":"%Y-%m-%dT%H:%M:%S.%eZ","level":"%l",%v})",
                       spdlog::pattern_time_type::utc);
  }
  return logger;
}

void WriteAlways(LogLevel level, std::string_view line, const LogSubject& subject) {
  static spdlog::logger text_logger = MakeLogger(LogFormat::kText);
  static spdlog::logger json_logger = MakeLogger(LogFormat::kJson);
  const bool json = line_format == LogFormat::kJson;
  std::string fields = json ? R"("message":)" + JsonText(line) : Shortened(line);
  if (!subject.call_id.empty()) {
    absl::StrAppend(&fields, json ? R"(,"call_id":)" : " call_id=", JsonText(subject.call_id));
  }
  if (subject.context_id != 0) {
    absl::StrAppend(&fields, json ? R"(,"context_id":)" : " context_id=", subject.context_id);
  }
  (json ? json_logger : text_logger)
      .log(kSpdlogLevels[static_cast<size_t>(level)], spdlog::string_view_t(fields));
}

void Write(LogLevel level, std::string_view line, const LogSubject& subject) {
  if (level >= least_level) WriteAlways(level, line, subject);
}

}  // namespace

void LogReady(const std::string& line) { WriteAlways(LogLevel::kInfo, line, {}); }

void SetLogLevel(LogLevel level) { least_level = level; }
void SetLogFormat(LogFormat format) { line_format = format; }
LogLevel CurrentLogLevel() { return least_level; }
std::string_view NameOf(LogLevel level) { return kLevelNames[static_cast<size_t>(level)]; }

std::optional<LogLevel> ParseLogLevel(std::string_view name) {
  for (size_t level = 0; level < kLevelNames.size(); ++level) {
    if (kLevelNames[level] == name) return static_cast<LogLevel>(level);
  }
  return std::nullopt;
}

void LogDebug(const std::string& line, const LogSubject& subject) {
  Write(LogLevel::kDebug, line, subject);
}

void LogInfo(const std::string& line, const LogSubject& subject) {
  Write(LogLevel::kInfo, line, subject);
}

void LogWarning(const std::string& line, const LogSubject& subject) {
  Write(LogLevel::kWarning, line, subject);
}

void LogError(const std::string& line, const LogSubject& subject) {
  Write(LogLevel::kError, line, subject);
}

void ThrottledLog::Warn(const std::string& line, const LogSubject& subject) {
  if (lines_ == 0) second_.Start(1s);
  if (++lines_ <= kLinesPerSecond) LogWarning(line, subject);
}

void ThrottledLog::EndSecond() {
  if (lines_ > kLinesPerSecond) {
    LogWarning(std::to_string(lines_ - kLinesPerSecond) + " more warnings were left out");
  }
  lines_ = 0;
}

}  // namespace sluice
