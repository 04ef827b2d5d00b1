#pragma once

#include <string>

#include "absl/status/status.h"

namespace sluice::ctl {

// Scripts rely on these: add, but never renumber.
enum ExitCode {
  kSuccess = 0,
  kFailed = 1,
  kBadUsage = 2,
  kUnreachable = 3,
  kNotFound = 4,
  kNotAllowed = 5,
};

// By ExitCode.
inline constexpr const char* kExitCodeMeanings[] = {
    "success",
    "the gateway refused or failed, a ping or a wait came to nothing, or output was not written",
    "a wrong command, argument or input file",
    "the gateway could not be reached, or did not answer in time",
    "what was asked for does not exist",
    "this client is not allowed to do that",
};

struct Failure {
  ExitCode exit_code;
  // Both are one line each, and safe for a terminal.
  std::string problem;
  std::string remedy;
};

// A status that Explain() gives in these very words, with the exit code of `code`.
absl::Status OwnFailure(const std::string& problem, const std::string& remedy,
                        absl::StatusCode code = absl::StatusCode::kAborted);
absl::Status OutputFailure();

// `status` is what a verb returned when run against `target`.
Failure Explain(const absl::Status& status, const std::string& target);

}  // namespace sluice::ctl
