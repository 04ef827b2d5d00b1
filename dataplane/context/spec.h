#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/base/address.h"
#include "dataplane/crypto/fingerprint.h"
#include "dataplane/crypto/srtp_key.h"
#include "dataplane/ice/candidate.h"
#include "dataplane/net/policer.h"
#include "dataplane/net/source_filter.h"
#include "dataplane/rtp/media.h"
#include "dataplane/sctp/delivery.h"
#include "dataplane/tls/identity.h"

// What a controller asks for. Each value is valid by itself; whether it fits its stream and its
// neighbours is for the context to say. What is absent stays as it is.
namespace sluice::context {

using ContextId = uint64_t;
using TerminationId = uint32_t;
using StreamId = uint16_t;

enum class Transport : uint8_t {
  kUdpDtlsSctp,
  kDataChannel,
  kTcpMsrp,
  kRtp,
  kSrtp,
  kUdpDtlsSrtp,
  kUdp,
  kTcp,
  kTcpBfcp,
  kTcpTlsMsrp,
  kTcpTlsBfcp,
  kUdpDtls,
};

inline bool CarriesRtp(Transport transport) {
  return transport == Transport::kRtp || transport == Transport::kSrtp ||
         transport == Transport::kUdpDtlsSrtp;
}

inline bool UsesTls(Transport transport) {
  return transport == Transport::kTcpTlsMsrp || transport == Transport::kTcpTlsBfcp;
}

inline bool UsesTcp(Transport transport) {
  return transport == Transport::kTcpMsrp || transport == Transport::kTcp ||
         transport == Transport::kTcpBfcp || UsesTls(transport);
}

inline bool UsesDtls(Transport transport) {
  return transport == Transport::kUdpDtlsSctp || transport == Transport::kUdpDtlsSrtp ||
         transport == Transport::kUdpDtls;
}

enum class EventType : uint8_t {
  kTlsEstablished,
  kTlsEstablishmentFailure,
  kSctpEstablished,
  kSctpStreamReset,
  kTcpEstablished,
  kTcpEstablishmentFailure,
  kReleasedBearer,
  kTerminationHeartbeat,
  kMediaInactivity,
  kEcnFailure,
  kIceCheckSuccess,
  kIceCheckFailure,
  kIcePeerReflexiveCandidate,
  kConsentFailure,
  kContextReleased,
};

struct IceSpec {
  std::optional<std::string> received_ufrag;
  std::optional<std::string> received_password;
  bool restart = false;
  bool full = false;
  bool tcp = false;
  std::vector<ice::Candidate> received_candidates;
  std::optional<ice::Role> connectivity_check;
  bool additional_check = false;
  std::optional<bool> consent_freshness;
};

struct TlsSpec {
  std::optional<tls::Role> role;
  std::vector<crypto::Fingerprint> remote_fingerprints;
  bool release = false;
};

struct SctpSpec {
  std::optional<uint16_t> remote_port;
  std::optional<uint64_t> remote_max_message_size;
  std::optional<uint32_t> send_rate;
};

struct BootstrapSpec {
  std::string realm;
  SocketAddress repository;
  std::string folder;

  friend bool operator==(const BootstrapSpec&, const BootstrapSpec&) = default;
};

struct DataChannelSpec {
  // TS 26.114 6.2.10.1.
  static constexpr uint16_t kFirstApplicationId = 1000;

  StreamId association_stream_id = 0;
  uint16_t sctp_stream_id = 0;
  std::string subprotocol;
  std::string label;
  uint32_t remote_cps = 30;
  sctp::Delivery delivery;
  uint16_t priority = 256;
  std::optional<BootstrapSpec> bootstrap;
};

enum class TcpSetup : uint8_t { kActive, kPassive, kOnRequest };

struct TcpSpec {
  std::optional<TcpSetup> setup;
  bool new_connection = false;
  std::optional<bool> discard_incoming;
  std::optional<bool> forward_incoming;
  bool send_connection_request = false;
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
  bool relatching = false;
};

struct DiffServSpec {
  uint8_t code_point = 0;
  bool copy = false;
};

struct InactivitySpec {
  // 0 turns the detection off.
  Duration time{};
  // The directions that must all be silent.
  bool in = true;
  bool out = true;

  friend bool operator==(const InactivitySpec&, const InactivitySpec&) = default;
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
  std::optional<net::SourceFilter> source_filter;
  std::optional<net::TrafficContract> policing;
  std::optional<DiffServSpec> diffserv;
  std::optional<rtp::EcnMode> ecn;
  std::optional<InactivitySpec> inactivity;
  std::optional<std::vector<EventType>> notify;
  std::optional<SocketAddress> local;
};

struct TerminationSpec {
  std::string realm;
  // With distinct ids.
  std::vector<StreamSpec> streams;
  std::vector<StreamId> remove_streams;
  std::optional<bool> ipv6;
  std::optional<Duration> heartbeat;
};

struct ContextSpec {
  static constexpr uint8_t kMaxPriority = 15;

  std::optional<std::string> call_id;
  bool emergency = false;
  std::optional<uint8_t> priority;
  std::optional<std::string> controller;
  std::optional<std::string> controller_data;
};

}  // namespace sluice::context
