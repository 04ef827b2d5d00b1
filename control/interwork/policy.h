#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "control/interwork/party.h"
#include "control/interwork/side_policy.h"
#include "control/sdp/attributes.h"

namespace sluice::interwork {

// What protects the RTP of one leg.
enum class Security { kNone, kSdes, kDtls };

// What carries MSRP and BFCP on one leg. The core has no data channels.
enum class Carrier { kChannel, kTcp, kTls };

// An RTCP APP packet's name and subtype (RFC 3550 section 6.7). Without a subtype, any.
struct RtcpAppType {
  std::string name;
  std::optional<uint8_t> subtype;
};

// Media plane optimisation between two clients (TS 24.371 clause 7.4.5), by what becomes of DTLS.
enum class Optimisation { kOff, kPass, kTerminate };

// Where the applications of bootstrap channels come from (TS 26.114 clause 6.2.10).
struct ApplicationPolicy {
  // Without one, no bootstrap channel is served.
  std::optional<SocketAddress> repository;
  std::string realm;
  std::string provider;
  // A client that has not registered is the subscriber that its signalling names.
  bool trust_unregistered = false;
};

// The operator's choices, the same for every call.
struct Policy {
  std::string access_realm;
  std::string core_realm;
  // The gateway's DTLS role when the client says actpass.
  sdp::Setup dtls_setup = sdp::Setup::kActive;
  // Rewrites MSRP paths in every call, and not only for a core peer without CEMA.
  bool msrp_application_aware = false;
  // Whether a new transport that we offer to a client has ICE, until the client's own SDP has shown
  // what it does. A client that answers without ICE is served too.
  bool offer_ice = true;
  // Whether such a transport starts a BUNDLE group. If not, each section gets one of its own.
  bool offer_bundle = true;
  // What we offer to each party, until its own SDP has shown what it does. The core gets no DTLS.
  Security access_media = Security::kDtls;
  Security core_media = Security::kNone;
  // The same for MSRP and BFCP. The gateway ends this TLS.
  Carrier access_carrier = Carrier::kChannel;
  Carrier core_carrier = Carrier::kTcp;
  // The gateway waits for both ends of a TCP medium to connect, as either may be behind a NAT.
  bool tcp_passive = false;
  // SRTP without "a=3ge2ae" is forwarded as it is, and does not end at the gateway.
  bool end_to_end_srtp = false;
  // The codecs that an audio offer gains, in this order. These are all that the gateway has.
  std::vector<std::string> transcode = {"opus", "AMR-WB", "AMR", "G722", "PCMA", "PCMU"};
  // Whether the DTLS of a bundled association is made ready for audio and video that come later.
  bool later_media = true;
  std::vector<RtcpAppType> rtcp_app_types;
  // A handset may be behind a NAT.
  PerParty<SidePolicy> sides = {.client = {.latching = Latching::kOnce}};
  IcePolicy ice;
  Optimisation optimisation = Optimisation::kOff;
  ApplicationPolicy applications;
};

}  // namespace sluice::interwork
