#pragma once

#include "control/interwork/channel.h"

// The IMS data channel (TS 26.114 clause 6.2.10): bootstrap and application channels.
namespace sluice::interwork {

// In applications.cc: what the parties say, and what becomes of it.

// False for a channel that is left to the subprotocols of channel.h.
bool IsApplicationChannel(const Reading& reading, const Association& association,
                          const sdp::Dcmap& dcmap);
// Opens the channel, unless it is to be declined.
absl::Status ReadApplicationChannel(Reading& reading, const sdp::Media& media,
                                    Association& association, const Channel& channel);
// Takes the attributes out of `section` that are about these channels alone.
void RemoveApplicationLines(sdp::Section& section);

std::vector<const ApplicationChannel*> ApplicationsOn(const Negotiation& negotiation,
                                                      const Association& association);
bool HasEnded(const ApplicationChannel& channel, const std::set<uint32_t>& ended);
// True while the gateway may hold a channel of any kind with this id in the association.
bool IsIdTaken(const Reading& reading, uint32_t association_id, uint16_t id);
// Whether the limits allow the association to carry these channels. Null stands for a new one.
bool MayCarryApplications(Negotiation& negotiation, Party party, const Association* association);
// Moves the channels of an association of the party that is read to its successor.
void MoveApplications(Reading& reading, const Association& old, Association& successor);

// In application_offers.cc: the other leg's part.

// Adds the bootstrap channels that an offer gains, so that one application reaches both parties.
void GainBootstrapChannels(Reading& reading);
// Gives the offer's new channels their places on the other leg.
absl::Status OfferApplications(Reading& reading);
// An association that has had such channels lasts only while it has a channel. One that has none
// meets the fate `idle`.
void SettleAssociations(Negotiation& negotiation, Fate idle);

// In application_writing.cc.

// The largest message that the party may send: `own`, or less if a far end takes less.
uint64_t MaxMessageSize(const Writing& writing, const Association& association, uint64_t own);
void DescribeApplications(const Writing& writing, const Association& association,
                          sdp::Media& media);
void WantApplication(const Writing& writing, const ApplicationChannel& channel,
                     WantedStreams& wanted);
// In bytes a second, what "b=AS" lets us send and lets the party send. Both are empty for a stream
// that is not an association with such channels.
std::optional<uint32_t> SendRate(const Association& association);
std::optional<uint64_t> ReceiveRate(const Writing& writing, uint32_t stream_id);

}  // namespace sluice::interwork
