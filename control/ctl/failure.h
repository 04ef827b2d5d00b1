#pragma once

#include <string>

#include "absl/status/status.h"

namespace sluice::ctl {

// Scripts rely on these: add, but never renumber.
enum ExitCode { kSuccess = 0, kFailed = 1, kBadUsage = 2, kUnreachable = 3, kNotFound = 4 };

inline constexpr char kExitCodeHelp[] = R"(Exit codes:
  0  success
  1  the gateway refused or failed, or the output could not be written
  2  a wrong command or argument
  3  the gateway could not be reached, or did not answer in time
  4  what was asked for does not exist)";

struct Failure {
  ExitCode exit_code;
  // Both are one line each, and safe for a terminal.
  std::string problem;
  std::string remedy;
};

// `status` is what a verb returned when run against `target`.
Failure Explain(const absl::Status& status, const std::string& target);

}  // namespace sluice::ctl
