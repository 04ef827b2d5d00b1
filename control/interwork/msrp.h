#pragma once

#include "control/interwork/channel.h"

// MSRP sessions: a data channel (RFC 8873) to the client, and "m=message" (RFC 4975, 6135 and 6714)
// to the core, as TS 23.334 clause 5.19.6 joins them.
namespace sluice::interwork {

const Subprotocol& MsrpSubprotocol();

// Opens the session that the core's section stands for.
absl::Status ReadMessageSection(Reading& reading, const sdp::Media& media, Slot& slot);

// True if the core's peer cannot do with the client's path that it was told (RFC 6714 section 4).
bool AwaitsOwnPath(const MsrpSession& session);

// Makes the far end's last SDP fit for an offer to `to` that keeps the roles.
void KeepMsrpRoles(MsrpSession& session, Party to);

void DescribeMessageSection(const Writing& writing, SdpType type, const MsrpSession& session,
                            sdp::Media& media);

void WantMsrp(const Writing& writing, const MsrpSession& session, WantedStreams& wanted);

}  // namespace sluice::interwork
