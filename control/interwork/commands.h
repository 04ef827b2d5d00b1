#pragma once

#include <string>
#include <variant>

#include "control/interwork/negotiation.h"

// The Iq commands of TS 23.334 clause 6.2.10.6.2. Their sender adds the request id.
namespace sluice::interwork {

using Command =
    std::variant<v1::ReserveConnectionPointRequest, v1::ConfigureConnectionPointRequest,
                 v1::ReserveAndConfigureConnectionPointRequest, v1::ReleaseTerminationRequest>;

// Steps 2 to 4.
Command ReserveCore(const Negotiation& negotiation, const std::string& call_id);
// Steps 8 to 10.
Command ConfigureCore(const Negotiation& negotiation);
// Steps 11 to 13.
Command ReserveAndConfigureAccess(const Negotiation& negotiation);

Command ReleaseContext(uint64_t context_id);

}  // namespace sluice::interwork
