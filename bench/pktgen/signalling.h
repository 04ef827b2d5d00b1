#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "control/common/rpc_credentials.h"
#include "dataplane/base/address.h"
#include "dataplane/base/media_format.h"
#include "dataplane/crypto/fingerprint.h"
#include "dataplane/crypto/srtp_key.h"
#include "dataplane/ice/credentials.h"

namespace sluice::pktgen {

struct WebRtcEnd {
  ice::Credentials ice;
  crypto::Fingerprint fingerprint;
};

// What SDP would say of one end of a leg. Audio has multiplexed RTCP.
struct End {
  SocketAddress address;
  MediaFormat codec;
  // The SDES key that this end sends with.
  std::optional<crypto::SrtpKey> key;
  std::optional<WebRtcEnd> webrtc;
  uint16_t sctp_port = 0;
};

// The two far ends of a call, or the two ends in the target that face them. Only the access side
// may be encrypted.
struct CallEnds {
  End access;
  End core;
  // Of the data channel. None for audio.
  std::optional<uint16_t> msrp_stream_id;
  // The target is asked to report no event of this call.
  bool muted = false;
  // Set by Place, over Iq.
  uint64_t context = 0;
};

// How many passes of the workers' loops took at most so many microseconds; 0 is no bound.
using Passes = std::map<uint64_t, uint64_t>;

// Sets calls up in the target, which has the realms "access" and "core".
class Signalling {
 public:
  // `address` is a gRPC target that serves sluice.v1.IqService.
  static absl::StatusOr<std::unique_ptr<Signalling>> OverIq(const std::string& address,
                                                            const RpcTls& tls);
  // `address` is where rtpengine listens for its "ng" protocol, as IP:PORT. It has no MSRP.
  static absl::StatusOr<std::unique_ptr<Signalling>> OverNg(const std::string& address);
  virtual ~Signalling() = default;

  // Replaces each call's far ends by the target's. The target is to be the DTLS client, and to
  // connect to the core's MSRP peer.
  virtual absl::Status Place(std::vector<CallEnds>& calls) = 0;
  // Some of those that were placed.
  virtual absl::Status Release(const std::vector<CallEnds>& /*calls*/) {
    return absl::UnimplementedError("only an Iq service releases single calls");
  }
  virtual absl::Status ReleaseAll() = 0;
  // Since its start, if the target tells.
  virtual std::optional<Passes> ReadPasses() { return std::nullopt; }
};

}  // namespace sluice::pktgen
