#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "control/sdp/attributes.h"
#include "control/sdp/description.h"
#include "dataplane/base/address.h"

// What the two parties have said, in the terms that matter to the gateway.
namespace sluice::interwork {

// One party's end of an MSRP session.
struct MsrpEnd {
  sdp::Setup setup = sdp::Setup::kActpass;
  // Those that cross to the other leg as they are: path, accept-types, file-selector and so on.
  std::vector<std::string> attributes;
};

struct Channel {
  // The H.248 stream, on both terminations.
  uint32_t stream_id = 0;
  sdp::Dcmap dcmap;
  MsrpEnd msrp;
};

// The client's end of ICE, DTLS and SCTP.
struct AssociationTransport {
  friend bool operator==(const AssociationTransport&, const AssociationTransport&) = default;

  std::string ice_ufrag;
  std::string ice_password;
  // Only without ICE: with it, "c=" may be a placeholder or an mDNS name.
  std::optional<SocketAddress> address;
  std::vector<sdp::Fingerprint> fingerprints;
  // "tls-id", "dtls-id" or empty: we answer in the client's spelling.
  std::string tls_id_name;
  std::string tls_id;
  uint16_t sctp_port = 0;
  std::optional<uint64_t> max_message_size;
};

struct Association {
  // Its place among the client's media sections.
  size_t section = 0;
  // The H.248 deaggregation stream.
  uint32_t stream_id = 0;
  AssociationTransport transport;
  sdp::Setup dtls_setup = sdp::Setup::kActpass;
  std::vector<Channel> channels;
};

// Media sections that are no association here are declined.
struct AccessLeg {
  sdp::Description description;
  std::vector<Association> associations;
};

struct CoreStream {
  SocketAddress address;
  MsrpEnd msrp;
};

struct CoreLeg {
  sdp::Description description;
  // By H.248 stream id. A stream that the core declined is absent.
  std::map<uint32_t, CoreStream> streams;
};

// The role that faces an active or a passive one.
inline sdp::Setup Opposite(sdp::Setup setup) {
  return setup == sdp::Setup::kActive ? sdp::Setup::kPassive : sdp::Setup::kActive;
}

}  // namespace sluice::interwork
