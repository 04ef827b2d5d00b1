#include "control/interwork/optimisation_tunnels.h"

#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "control/interwork/tls_end.h"
#include "control/interwork/transport.h"

namespace sluice::interwork {
namespace {

constexpr uint16_t kDiscardPort = 9;

template <typename State>
auto* TunnelByKey(State& tunnelling, uint32_t key) {
  const auto found = std::ranges::find(tunnelling.tunnels, key, &Tunnel::key);
  return found == tunnelling.tunnels.end() ? nullptr : &*found;
}

bool EndsDtls(const Policy& policy) { return policy.optimisation == Optimisation::kTerminate; }

const std::optional<TransportEnd>& EndOf(const Tunnel& tunnel, Party party) {
  return party == Party::kClient ? tunnel.access.client : tunnel.core;
}

// The open sections, by the one whose transport they use: the first of their BUNDLE group.
std::map<size_t, std::vector<size_t>> SectionsByTransport(const sdp::Description& description) {
  const std::vector<sdp::Media>& sections = description.media;
  std::map<absl::string_view, size_t> by_mid;
  for (size_t i = 0; i < sections.size(); ++i) {
    const std::optional<absl::string_view> mid = sections[i].Attribute("mid");
    if (mid && sections[i].port != 0) by_mid.emplace(*mid, i);
  }
  const auto tagged = [&](size_t own) {
    for (const std::string& mid :
         sdp::BundleGroup(description, sections[own].Attribute("mid").value_or(""))) {
      if (const auto found = by_mid.find(mid); found != by_mid.end()) return found->second;
    }
    return own;
  };
  std::map<size_t, std::vector<size_t>> groups;
  for (size_t i = 0; i < sections.size(); ++i) {
    if (!IsClosed(sections[i])) groups[tagged(i)].push_back(i);
  }
  return groups;
}

absl::StatusOr<TransportEnd> ReadTunnelEnd(const Reading& reading, size_t section,
                                           const Tunnel* before) {
  sdp::Media media = reading.description.media[section];
  const bool client = reading.from == Party::kClient;
  // The far client's ICE-TCP ends at its own gateway.
  if (!client) media.proto = "UDP";
  auto end = ReadTransportEnd(reading, media, client && before ? &before->access : nullptr);
  if (end.ok() && !reading.is_offer() && end->setup == sdp::Setup::kActpass) {
    return absl::InvalidArgumentError("an answer cannot have a=setup:actpass");
  }
  return end;
}

// The gateway can neither turn a stream's ICE on or off, nor begin its DTLS anew.
bool Outgrows(const Reading& reading, const Tunnel& tunnel, const TransportEnd& end) {
  if (reading.from == Party::kClient && tunnel.access.ice == end.address.has_value()) return true;
  const std::optional<TransportEnd>& before = EndOf(tunnel, reading.from);
  if (!EndsDtls(reading.policy) || !before) return false;
  const sdp::Setup role =
      tunnel.active == reading.from ? sdp::Setup::kActive : sdp::Setup::kPassive;
  return !std::ranges::is_permutation(end.fingerprints, before->fingerprints) ||
         (!end.tls_id.empty() && !before->tls_id.empty() && end.tls_id != before->tls_id) ||
         (tunnel.active && !Allows(end.setup, role));
}

uint32_t NewTunnelStreamId(Negotiation& negotiation, const Tunnelling& tunnelling) {
  uint32_t id = 0;
  do {
    id = negotiation.NewStreamId();
  } while (Find(tunnelling.tunnels, id) != nullptr || TunnelByKey(tunnelling, id) != nullptr);
  return id;
}

Tunnel& AddTunnel(const Reading& reading, Tunnelling& tunnelling) {
  const uint32_t id = NewTunnelStreamId(reading.negotiation, tunnelling);
  Tunnel& tunnel = tunnelling.tunnels.emplace_back(Tunnel{.key = id, .stream_id = id});
  tunnel.access.ice = reading.negotiation.client_has_ice.value_or(true);
  tunnel.access.ice_policy = reading.policy.ice;
  return tunnel;
}

void SetTunnelEnd(Reading& reading, Tunnel& tunnel, TransportEnd end) {
  if (!reading.is_offer()) {
    tunnel.active = end.setup == sdp::Setup::kActive ? reading.from : Other(reading.from);
  }
  if (reading.from == Party::kClient)
    return SetTransportEnd(reading, tunnel.access, std::move(end));
  tunnel.core = std::move(end);
}

// A transport keeps the tunnel that one of its sections had, unless another has taken that.
absl::Status ReadOfferedTunnels(Reading& reading, Tunnelling& tunnelling) {
  const auto groups = SectionsByTransport(reading.description);
  if (groups.size() > kMaxTunnels) {
    return absl::UnimplementedError("an optimised call has at most 8 DTLS transports");
  }
  std::vector<uint32_t> before = std::exchange(tunnelling.keys, {});
  before.resize(reading.description.media.size());
  tunnelling.keys.resize(before.size());
  for (const auto& [tagged, members] : groups) {
    uint32_t key = before[tagged];
    for (const size_t member : members) key = key != 0 ? key : before[member];
    std::ranges::replace(before, uint32_t{key}, 0U);
    Tunnel* tunnel = TunnelByKey(tunnelling, key);
    absl::StatusOr<TransportEnd> end = ReadTunnelEnd(reading, tagged, tunnel);
    if (!end.ok()) return end.status();
    if (tunnel == nullptr || reading.ended.contains(tunnel->stream_id) ||
        Outgrows(reading, *tunnel, *end)) {
      tunnel = &AddTunnel(reading, tunnelling);
    }
    SetTunnelEnd(reading, *tunnel, *std::move(end));
    for (const size_t member : members) tunnelling.keys[member] = tunnel->key;
  }
  return absl::OkStatus();
}

// A section that was not offered, or that leaves the one transport on which it was, is closed.
absl::Status ReadAnsweredTunnels(Reading& reading, Tunnelling& tunnelling) {
  std::set<uint32_t> taken;
  for (const auto& [tagged, members] : SectionsByTransport(reading.description)) {
    Tunnel* tunnel = TunnelByKey(tunnelling, tunnelling.keys[tagged]);
    const bool usable = tunnel != nullptr && taken.insert(tunnel->key).second;
    for (const size_t member : members) {
      if (!usable || tunnelling.keys[member] != tunnel->key) {
        CloseSection(reading.description, member);
      }
    }
    if (!usable) continue;
    absl::StatusOr<TransportEnd> end = ReadTunnelEnd(reading, tagged, tunnel);
    if (!end.ok()) return end.status();
    if (Outgrows(reading, *tunnel, *end)) {
      tunnel->stream_id = NewTunnelStreamId(reading.negotiation, tunnelling);
    }
    SetTunnelEnd(reading, *tunnel, *std::move(end));
  }
  return absl::OkStatus();
}

bool IsNamed(const sdp::Line& line, std::initializer_list<absl::string_view> names) {
  return line.type == 'a' &&
         std::ranges::count(names, absl::AsciiStrToLower(sdp::AttributeName(line.value))) != 0;
}

// What is bound to a party's own DTLS, and the kinds of SRTP that the gateway lacks.
bool EndsWithDtls(const sdp::Line& line) {
  return IsNamed(line, {"fingerprint", "tls-id", "dtls-id", "identity", "cryptex"}) ||
         (IsNamed(line, {"extmap"}) && absl::StrContains(line.value, "rtp-hdrext:encrypt"));
}

// An offer of our own repeats what may have been an answer (RFC 8842 section 5.5).
void OpenSetup(sdp::Section& section) {
  for (sdp::Line& line : section.lines) {
    if (IsNamed(line, {"setup"})) line.value = "setup:actpass";
  }
}

void DescribeOwnDtls(const Writing& writing, SdpType type, const Tunnel& tunnel,
                     sdp::Media& media) {
  DescribeFingerprint(*writing.LocalOf({tunnel.stream_id}), media);
  const std::optional<TransportEnd>& near = EndOf(tunnel, writing.to);
  const std::string name = near ? near->tls_id_name : "";
  // None in the offer, none in the answer (RFC 8842 section 5.3).
  if (name.empty() && type == SdpType::kAnswer) return;
  media.AddAttribute(
      name.empty() ? "tls-id" : name,
      absl::StrCat(writing.TokenOf({tunnel.key}), writing.to == Party::kCore ? "-core" : ""));
}

bool FlowsBothWays(const sdp::Description& description, const sdp::Media& media) {
  return sdp::Direction::Of(media).value_or(
             sdp::Direction::Of(description.session).value_or(sdp::Direction{})) ==
         sdp::Direction{};
}

// The most urgent kind names the tunnel. It is on hold if all of its audio and video are.
Slot SumUp(const Tunnelling& tunnelling, const Tunnel& tunnel, Party party, uint32_t default_kbps) {
  const sdp::Description& description = tunnelling.said[party];
  Slot slot{tunnel.stream_id};
  uint64_t kbps = 0;
  bool bounded = true;
  bool held = true;
  for (size_t i = 0; i < description.media.size(); ++i) {
    if (tunnelling.OpenKey(i) != tunnel.key) continue;
    const sdp::Media& media = description.media[i];
    const SectionTerms terms = SectionTerms::Of(description, media);
    if (!slot.terms.ip_version) slot.terms.ip_version = terms.ip_version;
    if (!slot.terms.ecn) slot.terms.ecn = terms.ecn;
    const uint32_t own = terms.kbps.value_or(0) != 0 ? *terms.kbps : default_kbps;
    kbps += own;
    bounded &= own != 0;
    const bool realtime = media.type == "audio" || media.type == "video";
    if (slot.outline.type != "audio" && (realtime || slot.outline.type.empty())) {
      slot.outline.type = media.type;
    }
    const sdp::Description& latest = tunnelling.said[tunnelling.latest];
    if (realtime && FlowsBothWays(latest, latest.media[i])) held = false;
  }
  if (bounded) slot.terms.kbps = std::min<uint64_t>(kbps, UINT32_MAX);
  if (held && (slot.outline.type == "audio" || slot.outline.type == "video")) {
    slot.outline.AddAttribute("inactive");
  }
  return slot;
}

}  // namespace

void CloseSection(sdp::Description& description, size_t section) {
  sdp::Media& media = description.media[section];
  media.port = 0;
  std::erase_if(media.lines,
                [](const sdp::Line& line) { return !IsNamed(line, {"mid", "rtpmap", "sctpmap"}); });
  const std::optional<absl::string_view> mid = media.Attribute("mid");
  if (!mid) return;
  for (sdp::Line& line : description.session.lines) {
    if (!IsNamed(line, {"group"})) continue;
    std::vector<std::string> words =
        absl::StrSplit(sdp::AttributeValue(line.value), ' ', absl::SkipEmpty());
    if (std::erase(words, std::string(*mid)) == 0) continue;
    line.value = words.size() > 1 ? "group:" + absl::StrJoin(words, " ") : "";
  }
  std::erase(description.session.lines, sdp::Line{'a', ""});
}

absl::Status ReadTunnels(const Reading& reading, Tunnelling& tunnelling) {
  Reading own = reading;
  absl::Status status =
      own.is_offer() ? ReadOfferedTunnels(own, tunnelling) : ReadAnsweredTunnels(own, tunnelling);
  if (!status.ok()) return status;
  for (size_t i = 0; i < own.description.media.size(); ++i) {
    sdp::Media& media = own.description.media[i];
    if (IsClosed(media)) {
      CloseSection(own.description, i);
    } else if (media.port == 0) {
      media.port = kDiscardPort;
    }
  }
  RemoveUnwrappable(own.description);
  if (own.from == Party::kClient && !FitsWrapped(own.description)) {
    return absl::UnimplementedError("the SDP is too large for an optimised call");
  }
  tunnelling.said[own.from] = std::move(own.description);
  tunnelling.latest = own.from;
  return absl::OkStatus();
}

absl::StatusOr<sdp::Description> DescribeInner(const Writing& writing, SdpType type) {
  const Tunnelling& tunnelling = *writing.negotiation.tunnelling;
  sdp::Description inner = tunnelling.said[Other(writing.to)];
  const auto adapt = [&](sdp::Section& section) {
    std::erase_if(section.lines, [&](const sdp::Line& line) {
      return (line.type != 'a' && line.type != 'b') ||
             (EndsDtls(writing.policy) && EndsWithDtls(line));
    });
    if (type == SdpType::kOffer && tunnelling.repeated) OpenSetup(section);
  };
  adapt(inner.session);
  for (size_t i = 0; i < inner.media.size(); ++i) {
    sdp::Media& media = inner.media[i];
    adapt(media);
    const Tunnel* tunnel = TunnelByKey(tunnelling, tunnelling.OpenKey(i));
    if (tunnel == nullptr || media.port == 0) {
      CloseSection(inner, i);
      continue;
    }
    const v1::LocalStream* local = writing.LocalOf({tunnel->stream_id});
    if (local == nullptr) return absl::InternalError("the gateway gave no local address");
    media.port = local->local_connection_address().port();
    if (EndsDtls(writing.policy)) DescribeOwnDtls(writing, type, *tunnel, media);
    DescribeIce(tunnel->access, *local, media);
    if (local->ice().lite() && !inner.session.Attribute("ice-lite")) {
      inner.session.AddAttribute("ice-lite");
    }
  }
  return inner;
}

void WantTunnels(const Writing& writing, WantedStreams& wanted) {
  const Tunnelling& tunnelling = *writing.negotiation.tunnelling;
  const bool ends_dtls = EndsDtls(writing.policy);
  for (size_t i = 0; i < tunnelling.keys.size(); ++i) {
    const Tunnel* tunnel = TunnelByKey(tunnelling, tunnelling.OpenKey(i));
    if (tunnel == nullptr || wanted.contains(tunnel->stream_id)) continue;
    WantedStream& added =
        Want(wanted, tunnel->stream_id, ends_dtls ? v1::TRANSPORT_UDP_DTLS : v1::TRANSPORT_UDP);
    if (writing.to == Party::kClient && tunnel->access.ice) {
      added.ice_restarts = tunnel->access.ice_restarts;
      WantIce(tunnel->access, *added.stream.mutable_ice());
    }
    const std::optional<TransportEnd>& near = EndOf(*tunnel, writing.to);
    if (near && near->address) SetRemoteAddress(added.stream, *near->address);
    // On each leg the gateway has the role of the party on the other.
    if (near && ends_dtls && tunnel->active) {
      WantTls(tunnel->active != writing.to, near->fingerprints, added.stream);
    }
  }
}

std::vector<Slot> TunnelSlots(const Tunnelling& tunnelling, Party party, const Policy& policy) {
  std::vector<Slot> slots;
  slots.reserve(tunnelling.tunnels.size());
  for (const Tunnel& tunnel : tunnelling.tunnels) {
    // What a party receives bounds the other.
    slots.push_back(
        SumUp(tunnelling, tunnel, party, policy.sides[Other(party)].policing.default_kbps));
  }
  return slots;
}

}  // namespace sluice::interwork
