#pragma once

#include <cstddef>
#include <string>

#include "dataplane/base/scheduler.h"

namespace sluice {

// Lines for standard error. They may hold a peer's text, which is made printable and cut short.
void LogInfo(const std::string& line);
void LogWarning(const std::string& line);

// For warnings that a peer can cause at will.
class ThrottledLog {
 public:
  static constexpr size_t kLinesPerSecond = 20;

  explicit ThrottledLog(Scheduler& scheduler) : second_(scheduler, [this] { EndSecond(); }) {}

  void Warn(const std::string& line);

 private:
  void EndSecond();

  Timer second_;
  size_t lines_ = 0;
};

}  // namespace sluice
