#pragma once

#include "control/interwork/reading.h"
#include "control/interwork/writing.h"

// Transparent forwarding (TS 23.334 clause 5.11.3): the gateway does not read the media, so the
// parties' lines cross as they are. Here are T.38, BFCP and end-to-end SRTP over UDP.
namespace sluice::interwork {

// The lines of a forwarded section, with those of the session level that hold for it. Left out are
// its direction, and those that name an address or belong to one leg.
sdp::Section ForwardedLines(const sdp::Description& description, const sdp::Media& media);
// Adds what the far party said to a section of ours.
void DescribeFarLines(const sdp::Section& lines, const std::optional<sdp::Direction>& direction,
                      sdp::Media& media);

// Of an offered section.
bool IsForwardedUdp(const Reading& reading, const sdp::Media& media, const Slot& slot);

// Each opens the section's medium, and points `slot` at it.
absl::Status ReadUdpOffer(Reading& reading, const sdp::Media& media, Slot& slot);
absl::Status ReadUdpAnswer(Reading& reading, const sdp::Media& media, const Slot& slot);

void DescribeUdp(const Writing& writing, const UdpMedium& medium, sdp::Media& media);
void WantUdp(const Writing& writing, const UdpMedium& medium, WantedStreams& wanted);

}  // namespace sluice::interwork
