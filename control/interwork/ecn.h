#pragma once

#include "control/interwork/writing.h"

// ECN for RTP (RFC 6679 section 6). The marks pass if both parties agree on it and nothing is
// transcoded. Otherwise the gateway may be the endpoint towards a party that has it.
namespace sluice::interwork {

// Unspecified if the stream's leg goes without.
v1::EcnMethod EcnMethodOf(const Writing& writing, uint32_t stream_id);

// Takes a section with the far party's lines about ECN, and leaves those that hold.
void DescribeEcn(const Writing& writing, SdpType type, const RtpMedium& medium, sdp::Media& media);

}  // namespace sluice::interwork
