#pragma once

#include "control/interwork/optimisation_state.h"
#include "control/interwork/writing.h"

// The core's "m=" lines in an optimised call, and which of the client's sections each carries.
namespace sluice::interwork {

// For a first offer, whose outer sections are the ordinary ones. A section that they lack is closed
// in `offer`, and gets a closed one. False if the others cannot do without it.
bool AdoptOrdinaryLines(Negotiation& negotiation, sdp::Description& offer, Tunnelling& tunnelling);

// For a later offer of the client.
absl::Status PlaceSections(Tunnelling& tunnelling);

// The inner SDP of the core, in the client's order. An offer also sets the lines.
absl::StatusOr<sdp::Description> ArrangeSections(const sdp::Description& outer, SdpType type,
                                                 Tunnelling& tunnelling);

// Closes the lines that the exchange has declined.
void CommitLines(Tunnelling& tunnelling);

// The sections outside the "tra-*" attributes (clause 7.4.5.2, note 3). No media flows by them.
std::vector<sdp::Media> DescribeOuter(const Tunnelling& tunnelling, const sdp::Description& inner,
                                      SdpType type);

}  // namespace sluice::interwork
