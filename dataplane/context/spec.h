#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/base/address.h"
#include "dataplane/crypto/fingerprint.h"
#include "dataplane/crypto/srtp_key.h"
#include "dataplane/rtp/media.h"
#include "dataplane/tls/identity.h"

// What a controller asks for. Each value is valid by itself; whether it fits its stream and its
// neighbours is for the context to say. What is absent stays as it is.
namespace sluice::context {

using ContextId = uint64_t;
using TerminationId = uint32_t;
using StreamId = uint16_t;

enum class Transport : uint8_t { kUdpDtlsSctp, kDataChannel, kTcpMsrp, kRtp, kSrtp, kUdpDtlsSrtp };

inline bool CarriesRtp(Transport transport) {
  return transport == Transport::kRtp || transport == Transport::kSrtp ||
         transport == Transport::kUdpDtlsSrtp;
}

struct IceSpec {
  std::optional<std::string> received_ufrag;
  std::optional<std::string> received_password;
  bool restart = false;
};

struct TlsSpec {
  std::optional<tls::Role> role;
  std::vector<crypto::Fingerprint> remote_fingerprints;
};

struct SctpSpec {
  std::optional<uint16_t> remote_port;
  std::optional<uint64_t> remote_max_message_size;
};

struct DataChannelSpec {
  StreamId association_stream_id = 0;
  uint16_t sctp_stream_id = 0;
  std::string subprotocol;
  std::string label;
};

enum class TcpSetup : uint8_t { kActive, kPassive };

struct TcpSpec {
  std::optional<TcpSetup> setup;
  bool new_connection = false;
};

struct MsrpSpec {
  std::optional<bool> application_aware;
  std::optional<std::string> path;
  std::optional<std::string> local_path;
};

struct RtcpSpec {
  rtp::RtcpPolicy policy;
  bool multiplexed = false;
  std::optional<IpAddress> remote_ip;
  std::optional<uint16_t> remote_port;
};

struct GateSpec {
  bool latching = false;
};

struct SdesSpec {
  std::optional<crypto::SrtpKey> local;
  std::optional<crypto::SrtpKey> remote;
};

struct StreamSpec {
  StreamId id = 0;
  std::optional<Transport> transport;
  std::optional<SocketAddress> remote;
  std::optional<IceSpec> ice;
  std::optional<TlsSpec> tls;
  std::optional<SctpSpec> sctp;
  std::optional<DataChannelSpec> data_channel;
  std::optional<TcpSpec> tcp;
  std::optional<MsrpSpec> msrp;
  std::optional<rtp::Media> rtp;
  std::optional<RtcpSpec> rtcp;
  std::optional<GateSpec> gate;
  std::optional<SdesSpec> sdes;
  std::optional<rtp::Mode> mode;
  uint32_t bundle_id = 0;
};

struct TerminationSpec {
  std::string realm;
  // With distinct ids.
  std::vector<StreamSpec> streams;
  std::vector<StreamId> remove_streams;
};

struct ContextSpec {
  std::optional<std::string> call_id;
};

}  // namespace sluice::context
