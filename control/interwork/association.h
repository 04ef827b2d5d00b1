#pragma once

#include "control/interwork/reading.h"
#include "control/interwork/writing.h"

// The "m=application" sections of both legs: SCTP associations and their data channels (RFC 8841
// and 8864, TS 23.334 clause 5.20.2.2).
namespace sluice::interwork {

// False also for a section that closes its association.
bool IsAssociation(const sdp::Media& media);

sdp::Media AssociationOutline();
// One of the client's still needs its transport.
Association& AddAssociation(Negotiation& negotiation, Party party);

// Each opens what the section has in it, and points `slot` at the association.
absl::Status ReadAssociationOffer(Reading& reading, const sdp::Media& media, Slot& slot);
absl::Status ReadAssociationAnswer(Reading& reading, const sdp::Media& media, Slot& slot);

// Whether the client is one of WebRTC, to which text and floor control go in data channels.
bool TakesChannels(const Reading& reading);

// Gives a medium that the core offers an unused id in an association, which it makes if need be.
absl::Status OfferChannel(Reading& reading, ChannelMedium& medium);

bool HasOpenChannel(const Negotiation& negotiation, const Association& association);

void DescribeAssociation(const Writing& writing, SdpType type, const Association& association,
                         sdp::Media& media);

void WantAssociation(const Negotiation& negotiation, const Association& association,
                     WantedStreams& wanted);

}  // namespace sluice::interwork
