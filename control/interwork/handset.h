#pragma once

#include "control/interwork/reading.h"
#include "control/interwork/writing.h"

// What shows that a client is an ordinary IMS handset, and its security up to the access edge
// ("a=3ge2ae" of TS 24.229).
namespace sluice::interwork {

// Only a client can ask for that.
bool RequestsEdgeSecurity(const Reading& reading, const sdp::Media& media);

// The party that is being read has a section that no WebRTC client has.
void NoteHandset(const Reading& reading);
// The client takes media on plain ports, by its own SDP or else by the policy.
bool ClientIsHandset(const Reading& reading);
// What our offer of MSRP or BFCP to the client rides on.
Carrier ClientCarrier(const Reading& reading);

// Tells the client of a section whose SDES or TLS ends at the gateway.
void DescribeEdgeSecurity(const Writing& writing, SdpType type, const Slot& slot,
                          sdp::Media& media);

}  // namespace sluice::interwork
