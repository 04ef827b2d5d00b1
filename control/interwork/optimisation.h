#pragma once

#include "control/interwork/circumstances.h"
#include "control/interwork/reading.h"
#include "control/interwork/writing.h"

// Media plane optimisation (TS 24.371 clause 7.4.5), as a layer around the ordinary negotiation.
// Each function does what its ordinary namesake does in a call that is not optimised. The first
// exchange decides: after it, SDP that cannot be optimised is refused in an optimised call.
namespace sluice::interwork::layered {

// An offer or an answer. `forgone`: the gateway has refused the streams of an optimised offer.
absl::Status Apply(Reading& reading, const Circumstances& call, bool forgone);
void ApplyOwnOffer(Negotiation& negotiation, const Policy& policy, Party to,
                   const std::set<uint32_t>& ended);
void ApplyCommit(Negotiation& negotiation);

absl::StatusOr<sdp::Description> Describe(const Writing& writing, SdpType type,
                                          const std::string& ip);
WantedStreams WantedOf(const Writing& writing);
bool HasLiveMedia(const Negotiation& negotiation, const std::set<uint32_t>& ended);

// What the gate elements of an optimised call go by: its tunnels in the place of media.
std::optional<Negotiation> TermsOfTunnels(const Negotiation& negotiation, const Policy& policy);

}  // namespace sluice::interwork::layered
