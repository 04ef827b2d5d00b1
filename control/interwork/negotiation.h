#pragma once

#include <algorithm>
#include <cstdint>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "control/interwork/application_channel.h"
#include "control/interwork/bfcp_session.h"
#include "control/interwork/medium.h"
#include "control/interwork/party.h"
#include "control/interwork/rtp_leg.h"
#include "control/interwork/section_terms.h"
#include "control/sdp/attributes.h"
#include "control/sdp/description.h"
#include "dataplane/base/address.h"

// What the two parties have said, in the terms that matter to the gateway. All are plain values: an
// exchange works on a copy, and a rollback drops it.
namespace sluice::interwork {

inline constexpr size_t kMaxAssociations = 4;
inline constexpr size_t kMaxChannels = 16;
inline constexpr size_t kMaxBfcpChannels = 4;
// Bootstrap and application channels, and on each leg the associations that carry them.
inline constexpr size_t kMaxApplicationChannels = 24;
inline constexpr size_t kMaxApplicationAssociations = 8;
inline constexpr size_t kMaxRtpMedia = 8;
inline constexpr size_t kMaxTcpMedia = 8;
inline constexpr size_t kMaxUdpMedia = 8;

enum class SdpType { kOffer, kAnswer };

// The client's end of ICE and DTLS.
struct TransportEnd {
  std::string ice_ufrag;
  std::string ice_password;
  // Only without ICE: with it, "c=" may be a placeholder or an mDNS name.
  std::optional<SocketAddress> address;
  std::vector<sdp::Fingerprint> fingerprints;
  sdp::Setup setup = sdp::Setup::kActpass;
  // "tls-id", "dtls-id" or empty: we use the client's spelling.
  std::string tls_id_name;
  std::string tls_id;
  // The value of "a=connection", in lower case.
  std::string connection;
  bool ice_lite = false;
  // Those that a full agent can check, in the order in which they came under these credentials.
  std::vector<sdp::Candidate> candidates;
};

// One ICE and DTLS transport towards the client, which the sections of a BUNDLE group share.
struct Transport {
  // That of its first medium, which it may outlast. It is the gateway's bundle id.
  uint32_t stream_id = 0;
  bool ice = false;
  // Its sections are in a BUNDLE group.
  bool bundled = false;
  // The gateway has it under a bundle id, so that it keys SRTP and further streams can join it.
  bool shareable = false;
  bool agreed = false;
  // Both are empty until the client's SDP has come. The role is the gateway's.
  std::optional<TransportEnd> client;
  std::optional<sdp::Setup> role;
  uint32_t ice_restarts = 0;
  IcePolicy ice_policy;
  // The gateway's role as a full agent.
  bool controlling = false;
};

// An SCTP association. Its stream is the H.248 deaggregation stream, on one leg alone.
struct Association : Medium {
  uint16_t sctp_port = 0;
  uint64_t max_message_size = 0;
  // Only for a client that uses the older form.
  std::optional<sdp::Sctpmap> sctpmap;
  // Where the search for an unused SCTP stream id goes on.
  uint16_t next_channel_id = 0;
  // It has had a bootstrap or an application channel.
  bool applications = false;
  // The party's "b=AS", or 0.
  uint32_t kbps = 0;
};

// Towards the core, each has DTLS of its own and no ICE. The transport's `client` is the core's
// end.
struct CoreAssociation : Association {
  Transport transport;
};

// One party's end of an MSRP session.
struct MsrpEnd {
  sdp::Setup setup = sdp::Setup::kActpass;
  std::string path;
  std::optional<sdp::Direction> direction;
  // Those that cross to the other leg: path, accept-types, file-selector, b= and so on.
  sdp::Section lines;
  // These two only over TCP.
  bool cema = true;
  TcpEnd tcp;
};

// A data channel on the access leg, and an "m=message" section on the core leg.
struct MsrpSession : ChannelMedium {
  PerParty<std::optional<MsrpEnd>> ends;
  // Empty until there is an answer.
  std::optional<Party> active;
  // The core is told a path that leads to the gateway, in place of the client's.
  bool own_path = false;
  // Rises when another peer takes the core's end.
  uint32_t core_peer = 0;
  bool core_tls = false;
};

// Audio, video or text.
struct RtpMedium : ChannelMedium {
  const char* type() const { return audio ? "audio" : text ? "text" : "video"; }
  void SetType(absl::string_view type) {
    audio = type == "audio";
    text = type == "text";
  }

  bool audio = true;
  bool text = false;
  PerParty<RtpLeg> legs;
  // For each payload type of our latest offer, the offerer's. A codec that we added has none.
  std::map<uint8_t, uint8_t> origins;
  // The latest offer is ours alone.
  bool own_offer = false;
  // The latest answer left the legs with no codec in common.
  bool transcoded = false;
};

// The gateway does not read an opaque payload, and so ends no TLS in it.
enum class TcpPayload { kMsrp, kBfcp, kOpaque };

// A party's section of any payload. Only MSRP has a path, or can lack CEMA.
using TcpSection = MsrpEnd;

struct TcpLeg {
  // The gateway ends TLS on this leg.
  bool tls = false;
  std::optional<TcpSection> end;
  // The gateway's setup in our latest offer, and once there is an answer, its role.
  sdp::Setup offered = sdp::Setup::kActpass;
  std::optional<sdp::Setup> role;
  // The connection is made in this exchange.
  bool fresh = true;
  bool began_with_our_offer = false;
  uint32_t renewals = 0;
  // The party is told an MSRP path that leads to the gateway.
  bool own_path = false;
};

// A TCP section on each leg.
struct TcpMedium : Medium {
  bool opaque() const { return payload == TcpPayload::kOpaque; }

  TcpPayload payload = TcpPayload::kOpaque;
  // Of its first offer.
  Party offerer = Party::kClient;
  PerParty<TcpLeg> legs;
  // These two for an opaque payload: its "m=" line, and whether the parties take their TLS roles
  // from their setup, so that one must be active and the other passive.
  sdp::Media outline;
  bool mirrored = false;
};

struct UdpEnd {
  // With only the lines that cross to the other leg.
  sdp::Media section;
  std::optional<sdp::Direction> direction;
  // There is none while every one so far was all zeros.
  std::optional<SocketAddress> address;
  std::optional<sdp::RtcpAddress> rtcp;
};

// Datagrams that the gateway forwards unread.
struct UdpMedium : Medium {
  // It has RTCP too.
  bool rtp = false;
  PerParty<std::optional<UdpEnd>> ends;
};

// A place in one leg's list of "m=" lines.
struct Slot {
  // Of the medium in it, or 0.
  uint32_t stream_id = 0;
  // The section as it is written when it is declined.
  sdp::Media outline;
  // The party's own latest SDP has the section, and does not close it.
  bool kept = false;
  SectionTerms terms;
  // Its latest offer has "a=3ge2ae:requested" there.
  bool edge_requested = false;
  // The medium that has replaced this one in the other leg's section, and so gets this place.
  uint32_t heir = 0;
};

struct Leg {
  // The session level of the party's latest SDP.
  sdp::Section session;
  std::vector<Slot> slots;
  // The SDP that the party has from us no longer holds.
  bool stale = false;
  // Of the party's latest audio or video.
  std::optional<Security> security;
  // Of its latest MSRP or BFCP over TCP.
  std::optional<Carrier> carrier;
  // It has asked for security up to the access edge.
  bool edge_security = false;
};

template <typename List>
auto* Find(List& list, uint32_t stream_id) {
  const auto found =
      std::ranges::find_if(list, [&](const auto& item) { return item.stream_id == stream_id; });
  return found == list.end() ? nullptr : &*found;
}

template <typename List>
auto* FindOpen(List& list, uint32_t stream_id) {
  auto* found = Find(list, stream_id);
  return found != nullptr && found->open() ? found : nullptr;
}

struct Tunnelling;

struct Negotiation {
  // Calls `visit` with the list of each kind of media.
  template <typename Visit>
  void ForEachKind(const Visit& visit) {
    visit(associations);
    visit(msrp);
    visit(bfcp);
    visit(rtp);
    visit(tcp);
    visit(udp);
    visit(core_associations);
    visit(applications);
  }

  std::vector<Association*> AssociationsOf(Party party) {
    std::vector<Association*> found;
    const auto add = [&](auto& list) {
      for (Association& association : list) found.push_back(&association);
    };
    party == Party::kClient ? add(associations) : add(core_associations);
    return found;
  }
  // Of either leg.
  Association* FindAssociation(uint32_t stream_id) {
    Association* association = Find(associations, stream_id);
    return association != nullptr ? association : Find(core_associations, stream_id);
  }
  const Association* FindAssociation(uint32_t stream_id) const {
    return const_cast<Negotiation*>(this)->FindAssociation(stream_id);
  }

  // The media that are data channels on the client's leg.
  std::vector<ChannelMedium*> Channels() {
    std::vector<ChannelMedium*> channels;
    ForEachKind([&](auto& list) {
      for (auto& medium : list) {
        if constexpr (requires { medium.in_channel(); }) {
          if (medium.in_channel()) channels.push_back(&medium);
        }
      }
    });
    return channels;
  }
  std::vector<const ChannelMedium*> Channels() const {
    const std::vector<ChannelMedium*> channels = const_cast<Negotiation*>(this)->Channels();
    return {channels.begin(), channels.end()};
  }

  const Medium* FindMedium(uint32_t stream_id) const {
    if (const Medium* medium = FindAssociation(stream_id)) return medium;
    if (const Medium* medium = Find(applications, stream_id)) return medium;
    if (const Medium* medium = Find(msrp, stream_id)) return medium;
    if (const Medium* medium = Find(bfcp, stream_id)) return medium;
    if (const Medium* medium = Find(tcp, stream_id)) return medium;
    if (const Medium* medium = Find(udp, stream_id)) return medium;
    return Find(rtp, stream_id);
  }

  uint32_t NewStreamId() {
    do {
      last_stream_id = last_stream_id % UINT16_MAX + 1;
    } while (FindMedium(last_stream_id) != nullptr || Find(transports, last_stream_id) != nullptr);
    return last_stream_id;
  }

  PerParty<Leg> legs;
  // In the order in which they were made.
  std::list<Association> associations;
  std::list<CoreAssociation> core_associations;
  std::list<ApplicationChannel> applications;
  std::list<MsrpSession> msrp;
  std::list<BfcpSession> bfcp;
  std::list<RtpMedium> rtp;
  std::list<TcpMedium> tcp;
  std::list<UdpMedium> udp;
  std::list<Transport> transports;
  // What the client's latest transport did.
  std::optional<bool> client_has_ice;
  uint32_t last_stream_id = 0;
  // False during the call's first exchange.
  bool committed = false;
  // Only with media plane optimisation. A change replaces it.
  std::shared_ptr<const Tunnelling> tunnelling;
};

// The role that faces an active or a passive one.
inline sdp::Setup Opposite(sdp::Setup setup) {
  return setup == sdp::Setup::kActive ? sdp::Setup::kPassive : sdp::Setup::kActive;
}

inline bool Allows(sdp::Setup said, sdp::Setup role) {
  return said == sdp::Setup::kActpass || said == role;
}

}  // namespace sluice::interwork
