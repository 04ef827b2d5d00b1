#pragma once

#include "control/interwork/channel.h"

// Real-time text: "m=text" (RFC 4103), and the data channel (RFC 8865) that stands for it towards a
// WebRTC client. Such a channel is the client's leg of an RTP medium, and has no section of its
// own.
namespace sluice::interwork {

const Subprotocol& TextSubprotocol();

// Of all the formats of an "m=text": the first t140, and the first red that repeats only that.
Formats TextFormats(const Formats& all);

// The value of a format's "a=fmtp". That of red names the payload type of t140 in `formats`.
std::string ParametersOf(const Format& format, const Formats& formats);

// Whether the client gets this medium of the core's offer as a channel.
bool GoesInChannel(const Reading& reading, const RtpMedium& medium);
absl::Status OfferTextChannel(Reading& reading, RtpMedium& medium);

void WantTextChannel(const RtpMedium& medium, WantedStreams& wanted);

}  // namespace sluice::interwork
