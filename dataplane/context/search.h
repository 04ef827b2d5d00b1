#pragma once

#include <optional>
#include <string>
#include <vector>

#include "dataplane/context/diagnosis.h"
#include "dataplane/context/report.h"

namespace sluice::context {

// A context must match all that is given.
struct Filter {
  std::optional<std::string> call_id;
  std::optional<std::string> controller;
  std::optional<std::string> realm;
  Duration min_age{};
  // Any of them.
  std::vector<Diagnosis::State> states;
  std::optional<IpAddress> remote_ip;

  bool reads_streams() const { return !states.empty() || remote_ip.has_value(); }
};

// One step of a search.
struct Matches {
  // Rising.
  std::vector<ContextId> ids;
  // Absent once no context is left to look at.
  std::optional<ContextId> resume_after;
};

}  // namespace sluice::context
