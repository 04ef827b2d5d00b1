#pragma once

#include "control/interwork/reading.h"
#include "control/interwork/writing.h"

// One leg's end of a medium over TCP (RFC 4145) or TLS (RFC 8122): read, described and wanted.
namespace sluice::interwork {

struct TcpProfile {
  // The "m=" line of our offer. Not for an opaque payload.
  sdp::Media Outline() const;
  v1::Transport Transport() const;

  friend bool operator==(const TcpProfile&, const TcpProfile&) = default;

  TcpPayload payload = TcpPayload::kMsrp;
  bool tls = false;
};

// Empty unless the section is MSRP or BFCP over TCP or TLS.
std::optional<TcpProfile> TcpProfileOf(const sdp::Media& media);

// `before` is the party's earlier end, or null. `absent` stands for a missing "a=setup". A section
// with a TLS profile needs a fingerprint, unless it is `opaque`.
absl::StatusOr<TcpEnd> ReadTcpEnd(const Reading& reading, const sdp::Media& media,
                                  const TcpEnd* before, sdp::Setup absent, bool opaque = false);

// True if `end` says "a=connection:new", and not just because its SDP is a repeat.
bool AsksForNewConnection(const Reading& reading, const TcpEnd& end);

// What the party that is being read uses is what our later offers to it have.
void NoteCarrier(const Reading& reading, bool tls);
bool OffersTlsToCore(const Reading& reading);

// Adds "a=setup", and with `tls` the gateway's fingerprint.
void DescribeTcpEnd(const v1::LocalStream& local, bool tls, sdp::Setup setup, sdp::Media& media);

// The gateway's part in a connection.
struct TcpRole {
  bool connects = false;
  // We made the offer that led to it. For BFCP that makes the gateway the TLS client, whichever end
  // connects (RFC 8856 section 8).
  bool offered = false;
};

// A later change of the address, the role or the fingerprints makes a new connection.
void WantTcpEnd(TcpProfile profile, const TcpEnd& end, TcpRole role, v1::Stream& stream);

}  // namespace sluice::interwork
