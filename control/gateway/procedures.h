#pragma once

#include "absl/status/status.h"
#include "dataplane/context/spec.h"

namespace sluice::gateway {

// Those of TS 23.334 tables 8.3.1, 8.2.1 and 8.4.1.
enum class Procedure { kReserve, kReserveAndConfigure, kConfigure };

// Refuses an element that the procedure's table lacks.
absl::Status CheckProcedure(Procedure procedure, const context::ContextSpec& attributes,
                            const context::TerminationSpec& termination);

}  // namespace sluice::gateway
