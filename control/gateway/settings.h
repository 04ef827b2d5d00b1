#pragma once

#include <cstdint>
#include <optional>

#include "control/common/log.h"

namespace sluice::gateway {

// What an operator can change at run time.
struct Settings {
  static constexpr uint32_t kMostContexts = 10'000'000;
  static constexpr uint32_t kMostContextsPerSecond = 1'000'000;

  bool draining = false;
  uint32_t max_contexts = 0;
  // 0 means no limit.
  uint32_t max_contexts_per_second = 0;
  LogLevel log_level = LogLevel::kInfo;
};

struct SettingsChange {
  std::optional<bool> draining;
  std::optional<uint32_t> max_contexts;
  std::optional<uint32_t> max_contexts_per_second;
  std::optional<LogLevel> log_level;
};

}  // namespace sluice::gateway
