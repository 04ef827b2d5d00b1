#pragma once

#include <cstdint>
#include <variant>

#include "sluice/v1/iq.pb.h"

namespace sluice::interwork {

// The Iq commands of TS 23.334 clause 8. Their sender adds the request id. A session's first
// command is always a Reserve with context id 0, and it never gives a Release.
using Command =
    std::variant<v1::ReserveConnectionPointRequest, v1::ConfigureConnectionPointRequest,
                 v1::ReserveAndConfigureConnectionPointRequest, v1::ReleaseTerminationRequest>;

Command ReleaseContext(uint64_t context_id);

}  // namespace sluice::interwork
