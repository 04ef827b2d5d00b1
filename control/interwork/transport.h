#pragma once

#include "control/interwork/reading.h"
#include "control/interwork/writing.h"

// ICE and DTLS towards the client, whatever rides on them, and the DTLS of the core's associations.
namespace sluice::interwork {

// A transport carries any number of SRTP streams, and one SCTP association. kNewSctp is one that
// replaces its section's.
enum class Load { kSrtp, kSctp, kNewSctp };

bool HasFingerprint(const sdp::Description& description, const sdp::Media& media);

// The transport of a client's section: that of its BUNDLE group, that of `before`, which is the
// medium that the section had, or a new one. If it is not that of `before`, Attach a new medium.
absl::StatusOr<Transport*> ReadTransport(Reading& reading, const sdp::Media& media, Load load,
                                         const Medium* before);
void Attach(Medium& medium, Transport& transport, Load load);

// Attaches a medium that we offer to the client's bundle, or else to a new transport. That has
// ICE as `with_ice` says, or else as the client or the policy does.
void OfferTransport(Reading& reading, Medium& medium, Load load,
                    std::optional<bool> with_ice = std::nullopt);

// The DTLS of a section of the core: `before` brought up to date, or a new one with stream id 0.
absl::StatusOr<Transport> ReadCoreTransport(const Reading& reading, const sdp::Media& media,
                                            const Transport& before);

// Forgets those that no medium uses.
void CommitTransports(Negotiation& negotiation);

// The open medium whose transport the section of `slot` shows, or null. That is its own, unless it
// has none but is the first of the client's BUNDLE group. Chromium under max-bundle loses the whole
// group with that section, so it stays, inactive, for as long as the client keeps it.
const Medium* ShownIn(const Negotiation& negotiation, const Slot& slot);

void DescribeTransport(const Writing& writing, SdpType type, const Medium& medium,
                       sdp::Media& media);
// Adds "a=group:BUNDLE" to the session level of the client's SDP.
void DescribeBundles(const Negotiation& negotiation, sdp::Section& session);

void WantTransport(const Negotiation& negotiation, const Medium& medium, WantedStream& wanted);

// These also serve an optimised call, whose transports are not among the negotiation's.
absl::StatusOr<TransportEnd> ReadTransportEnd(const Reading& reading, const sdp::Media& media,
                                              const Transport* before);
void SetTransportEnd(Reading& reading, Transport& transport, TransportEnd end);
void WantIce(const Transport& transport, v1::Ice& ice);
void DescribeIce(const Transport& transport, const v1::LocalStream& local, sdp::Media& media);

}  // namespace sluice::interwork
