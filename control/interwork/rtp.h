#pragma once

#include "control/interwork/reading.h"
#include "control/interwork/writing.h"

// Audio and video: a section on each leg, joined as TS 23.334 clause 5.20.1 has it.
namespace sluice::interwork {

// False also for a section that closes its medium.
bool IsRtp(const sdp::Media& media);

// Each opens the section's medium, and points `slot` at it.
absl::Status ReadRtpOffer(Reading& reading, const sdp::Media& media, Slot& slot);
absl::Status ReadRtpAnswer(Reading& reading, const sdp::Media& media, Slot& slot);

// A stream cannot change its transport, so the successor of `old` gets new ones on both legs. It
// gets new keys too, as its packet indexes start again.
RtpMedium& ReplaceRtp(Negotiation& negotiation, RtpMedium& old);

// Gives an offered medium its section and its formats on the other leg.
absl::Status OfferRtp(Reading& reading, RtpMedium& medium);

// At a commit. A suite that comes back must not bring its old key, whose packet indexes are spent.
void ForgetUnusedKeys(RtpMedium& medium);

// These two are in rtp_writing.cc.
void DescribeRtp(const Writing& writing, SdpType type, const RtpMedium& medium, sdp::Media& media);
void WantRtp(const Writing& writing, const RtpMedium& medium, WantedStreams& wanted);

// The gateway's mode towards the party whose direction is `near`.
v1::StreamMode ModeOf(sdp::Direction near, sdp::Direction far);
void SetRtcpAddress(v1::Stream& stream, const sdp::RtcpAddress& address);

// The value of a format's "a=rtpmap".
std::string Rtpmap(const MediaFormat& format);

// Gives an SDES leg a key for the suite that its party chose, or until then for every suite.
void MakeKeys(const Reading& reading, RtpLeg& leg);

}  // namespace sluice::interwork
