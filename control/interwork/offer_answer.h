#pragma once

#include "control/interwork/reading.h"

// What an offer, an answer and a commit do to a negotiation. After an error it is of no use.
namespace sluice::interwork {

// Both fail the call's first exchange if it has nothing that can be served.
absl::Status ApplyOffer(Reading& reading);
absl::Status ApplyAnswer(Reading& reading);

// Prepares an offer that says again what the other party last said.
void ApplyOwnOffer(Negotiation& negotiation, const Policy& policy, Party to,
                   const std::set<uint32_t>& ended);

// Forgets the media that are not open, which leaves their slots empty.
void ApplyCommit(Negotiation& negotiation);

bool NeedsOffer(const Negotiation& negotiation, Party to);
bool HasLiveMedia(const Negotiation& negotiation, const std::set<uint32_t>& ended);

}  // namespace sluice::interwork
