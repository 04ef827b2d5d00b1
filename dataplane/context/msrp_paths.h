#pragma once

#include "absl/status/status.h"
#include "dataplane/apps/msrp/leg.h"
#include "dataplane/context/spec.h"

namespace sluice::context {

// Refuses a path that is not in the form of RFC 4975 section 9.
absl::Status CheckMsrpPaths(const StreamSpec& spec);
// Takes the paths that the spec gives, and keeps the others.
void ApplyMsrpPaths(const StreamSpec& spec, msrp::Paths& paths);

}  // namespace sluice::context
