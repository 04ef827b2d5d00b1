#include "control/common/log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/stdout_sinks.h>

#include "control/common/printable.h"

namespace sluice {
namespace {

constexpr size_t kMaxLineSize = 1000;

void Write(spdlog::level::level_enum level, std::string_view line) {
  static spdlog::logger logger("", std::make_shared<spdlog::sinks::stderr_sink_mt>());
  logger.log(level, spdlog::string_view_t(Printable(line.substr(0, kMaxLineSize))));
}

}  // namespace

void LogInfo(const std::string& line) { Write(spdlog::level::info, line); }
void LogWarning(const std::string& line) { Write(spdlog::level::warn, line); }

void ThrottledLog::Warn(const std::string& line) {
  if (lines_ == 0) second_.Start(1s);
  if (++lines_ <= kLinesPerSecond) LogWarning(line);
}

void ThrottledLog::EndSecond() {
  if (lines_ > kLinesPerSecond) {
    LogWarning(std::to_string(lines_ - kLinesPerSecond) + " more warnings were left out");
  }
  lines_ = 0;
}

}  // namespace sluice
