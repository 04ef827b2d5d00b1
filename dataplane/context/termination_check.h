#pragma once

#include "absl/status/status.h"
#include "dataplane/context/termination.h"

namespace sluice::context {

// Whether the whole spec can be applied, with the resources that it needs. `other` is the
// context's other termination, if it has one. Changes nothing.
absl::Status CheckTermination(const Termination& termination, const Termination* other,
                              const TerminationSpec& spec, Precedence precedence);

}  // namespace sluice::context
