#pragma once

#include <string>

#include "control/interwork/reading.h"
#include "control/interwork/writing.h"

// ICE and DTLS towards the client, whatever rides on them.
namespace sluice::interwork {

// `before` is the transport that the section had, or null.
absl::StatusOr<TransportEnd> ReadTransportEnd(const Reading& reading, const sdp::Media& media,
                                              const Transport* before);

// True if `end` cannot go on with the DTLS association of `transport` (RFC 8842 sections 3 and 4).
bool NeedsNewTransport(const Reading& reading, const Transport& transport, const TransportEnd& end);

// For a transport that is new, or that `end` can go on with.
void SetTransportEnd(Reading& reading, Transport& transport, TransportEnd end);

// `owner` is the medium whose stream holds the transport.
void DescribeTransport(const Writing& writing, SdpType type, const Medium& owner,
                       const Transport& transport, sdp::Media& media);

void WantTransport(const Transport& transport, WantedStream& wanted);

}  // namespace sluice::interwork
