#pragma once

#include <string>
#include <vector>

#include "control/ctl/command.h"

namespace sluice::ctl {

// What the gateway does at one call: replies in protobuf's text format, and then the status.
struct Turn {
  std::vector<std::string> replies;
  absl::Status end;
};

inline Turn Reply(const std::string& reply) { return {{reply}}; }
inline Turn Refusal(const absl::Status& status) { return {{}, status}; }

struct Outcome {
  // It starts with a new line, for the sake of raw strings.
  std::string out;
  // It ends with the problem of a failure.
  std::string err;
  int exit_code = 0;
  // Each as its type's name and its text format.
  std::vector<std::string> requests;
};

struct Surroundings {
  std::string input;
  bool terminal = false;
};

// Runs a verb such as "context list" in virtual time. It must use up `turns`.
Outcome RunVerb(const std::string& words, const Arguments& arguments,
                const std::vector<Turn>& turns, const Surroundings& surroundings = {});

}  // namespace sluice::ctl
