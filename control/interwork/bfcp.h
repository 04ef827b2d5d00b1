#pragma once

#include "control/interwork/channel.h"

// Floor control for a WebRTC client: a data channel to it, and "m=application" with TCP/BFCP or
// TCP/TLS/BFCP (RFC 8856) to the core.
namespace sluice::interwork {

const Subprotocol& BfcpSubprotocol();

bool IsBfcpOverTcp(const sdp::Media& media);

// Opens the session that the core's section stands for.
absl::Status ReadBfcpSection(Reading& reading, const sdp::Media& media, Slot& slot);

void DescribeBfcpSection(const Writing& writing, const BfcpSession& session, sdp::Media& media);
void WantBfcp(const Writing& writing, const BfcpSession& session, WantedStreams& wanted);

}  // namespace sluice::interwork
