#pragma once

#include "control/interwork/reading.h"
#include "control/interwork/writing.h"

// MSRP sessions: a data channel (RFC 8873) to the client, and "m=message" (RFC 4975, 6135 and 6714)
// to the core, as TS 23.334 clause 5.19.6 joins them.
namespace sluice::interwork {

// One "a=dcmap", with the attributes that "a=dcsa" embeds for it.
struct Channel {
  sdp::Dcmap dcmap;
  sdp::Section embedded;
};

// Each opens the session that the client's channel or the core's section stands for.
absl::Status ReadMsrpChannel(Reading& reading, const sdp::Media& media,
                             const Association& association, const Channel& channel);
absl::Status ReadMessageSection(Reading& reading, const sdp::Media& media, Slot& slot);

// Gives a session that the client offers its section towards the core.
absl::Status OfferMessageSection(Negotiation& negotiation, const MsrpSession& session);

// Closes `old`, and returns a copy with a new stream in the same section towards the core.
MsrpSession& ReplaceMsrpSession(Negotiation& negotiation, MsrpSession& old);

bool HasEnded(const MsrpSession& session, const std::set<uint32_t>& ended);

// True if the core's peer cannot do with the client's path that it was told (RFC 6714 section 4).
bool AwaitsOwnPath(const MsrpSession& session);

// Makes the far end's last SDP fit for an offer to `to` that keeps the roles.
void KeepMsrpRoles(MsrpSession& session, Party to);

// The lines for "a=dcsa" to embed.
sdp::Section DescribeMsrpChannel(const MsrpSession& session);
void DescribeMessageSection(const Writing& writing, SdpType type, const MsrpSession& session,
                            sdp::Media& media);

void WantMsrp(const Writing& writing, const MsrpSession& session, WantedStreams& wanted);

}  // namespace sluice::interwork
