#pragma once

#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "dataplane/base/address.h"
#include "dataplane/base/media_format.h"
#include "dataplane/crypto/fingerprint.h"
#include "dataplane/crypto/srtp_key.h"
#include "dataplane/ice/credentials.h"

namespace sluice::pktgen {

// What SDP would say of one end of a data channel association.
struct AssociationEnd {
  SocketAddress address;
  ice::Credentials ice;
  crypto::Fingerprint fingerprint;
  uint16_t sctp_port = 0;
};

struct MsrpCall {
  AssociationEnd client;
  uint16_t sctp_stream_id = 0;
  SocketAddress core_peer;
};

struct MsrpAnswer {
  AssociationEnd access;
  // Where the target connects from.
  IpAddress core;
};

// What SDP would say of one end of an audio stream with multiplexed RTCP.
struct RtpEnd {
  SocketAddress address;
  MediaFormat codec;
  // The SDES key that this end sends with. None for plain RTP.
  std::optional<crypto::SrtpKey> key;
};

// The two far ends of a call, or the two ends in the target that face them.
struct RtpCall {
  RtpEnd access;
  RtpEnd core;
};

// Sets calls up in the target, which has the realms "access" and "core".
class Signalling {
 public:
  // `address` is a gRPC target that serves sluice.v1.IqService.
  static std::unique_ptr<Signalling> OverIq(const std::string& address);
  // `address` is where rtpengine listens for its "ng" protocol, as IP:PORT. It has no MSRP.
  static absl::StatusOr<std::unique_ptr<Signalling>> OverNg(const std::string& address);
  virtual ~Signalling() = default;

  // The target is to be the DTLS client, and to connect to the core peer.
  virtual absl::StatusOr<MsrpAnswer> Place(const MsrpCall& call) = 0;
  // Only the access side may have a key.
  virtual absl::StatusOr<RtpCall> Place(const RtpCall& call) = 0;
  virtual absl::Status ReleaseAll() = 0;
};

}  // namespace sluice::pktgen
