#pragma once

#include "control/interwork/optimisation_state.h"
#include "control/interwork/reading.h"
#include "control/interwork/writing.h"

// The transports of an optimised call, and the inner SDP that rides on them.
namespace sluice::interwork {

inline constexpr size_t kMaxTunnels = 8;

// Leaves the section with port 0 and what a browser needs to know it by.
void CloseSection(sdp::Description& description, size_t section);

// Takes an inner SDP, whose sections are in the client's order.
absl::Status ReadTunnels(const Reading& reading, Tunnelling& tunnelling);

// The far party's inner SDP with the gateway's ports, and its ICE and DTLS where they end at it.
absl::StatusOr<sdp::Description> DescribeInner(const Writing& writing, SdpType type);

void WantTunnels(const Writing& writing, WantedStreams& wanted);

// A slot for each tunnel, which sums up the party's sections on it.
std::vector<Slot> TunnelSlots(const Tunnelling& tunnelling, Party party, const Policy& policy);

}  // namespace sluice::interwork
