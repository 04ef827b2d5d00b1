#include "control/interwork/optimisation.h"

#include "absl/strings/match.h"
#include "control/interwork/association.h"
#include "control/interwork/describe.h"
#include "control/interwork/offer_answer.h"
#include "control/interwork/optimisation_lines.h"
#include "control/interwork/optimisation_tunnels.h"
#include "control/sdp/application_attributes.h"

namespace sluice::interwork::layered {
namespace {

using absl::UnimplementedError;
using Stage = Tunnelling::Stage;

// The longest SDES key, with its salt.
constexpr size_t kIdleKeySize = 46;
// The "s=" line of SDP that has no ordinary media. It outlives a node that drops attributes.
constexpr char kOptimisedName[] = "tra-optimised";

bool IsAt(const Negotiation& negotiation, Stage stage) {
  return negotiation.tunnelling && negotiation.tunnelling->stage == stage;
}

void Store(Tunnelling tunnelling, Negotiation& negotiation) {
  negotiation.tunnelling = std::make_shared<const Tunnelling>(std::move(tunnelling));
}

// A bootstrap channel, and one for a server, need a gateway that reads the association.
absl::Status CheckEndToEndChannels(const sdp::Media& media) {
  for (const absl::string_view value : media.Attributes("dcmap")) {
    const absl::StatusOr<sdp::Dcmap> dcmap = sdp::Dcmap::Parse(value);
    if (!dcmap.ok()) return dcmap.status();
    if (dcmap->stream_id < kFirstApplicationId &&
        absl::EqualsIgnoreCase(dcmap->subprotocol, "http")) {
      return UnimplementedError("an optimised call cannot have a bootstrap channel");
    }
  }
  std::vector<std::string> endpoints;
  for (const absl::string_view value : media.Attributes("dcapp-id")) {
    endpoints.push_back(sdp::DcappEndpoint(value).value_or(""));
  }
  for (const absl::string_view value : media.Attributes("3gpp-req-app")) {
    for (const auto& [id, endpoint] : sdp::RequestedEndpoints(value)) endpoints.push_back(endpoint);
  }
  if (std::ranges::any_of(endpoints, [](const auto& one) { return one.starts_with("Server"); })) {
    return UnimplementedError("an optimised call cannot have a channel to a server");
  }
  return absl::OkStatus();
}

absl::Status CheckTunnellable(const sdp::Description& offer) {
  std::set<absl::string_view> mids;
  for (const sdp::Media& media : offer.media) {
    if (IsClosed(media)) continue;
    const bool srtp = absl::StrContains(media.proto, "TLS/RTP/SAVP") && media.Attribute("rtcp-mux");
    if (!srtp && !IsAssociation(media)) {
      return UnimplementedError("an optimised call has only WebRTC media");
    }
    const std::optional<absl::string_view> mid = media.Attribute("mid");
    if (mid && !mids.insert(*mid).second) return absl::InvalidArgumentError("a=mid is repeated");
    if (absl::Status status = CheckEndToEndChannels(media); !status.ok()) return status;
  }
  return absl::OkStatus();
}

bool HasOpenSection(const Tunnelling& tunnelling, const std::set<uint32_t>& ended) {
  for (size_t i = 0; i < tunnelling.keys.size(); ++i) {
    const auto lives = [&](const Tunnel& tunnel) {
      return tunnel.key == tunnelling.OpenKey(i) && !ended.contains(tunnel.stream_id);
    };
    if (std::ranges::any_of(tunnelling.tunnels, lives)) return true;
  }
  return false;
}

absl::Status ReadInner(Reading reading, sdp::Description inner, Tunnelling& tunnelling) {
  reading.description = std::move(inner);
  absl::Status status;
  if (reading.is_offer()) {
    tunnelling.repeated = false;
    status = CheckTunnellable(reading.description);
  }
  if (status.ok()) status = ReadTunnels(reading, tunnelling);
  if (status.ok() && !reading.negotiation.committed && !HasOpenSection(tunnelling, {})) {
    return UnimplementedError("the SDP declines every medium");
  }
  return status;
}

absl::Status ReadWrapped(const Reading& reading, Tunnelling& tunnelling) {
  absl::StatusOr<sdp::Description> inner =
      ArrangeSections(reading.description, reading.type, tunnelling);
  if (inner.ok()) return ReadInner(reading, *std::move(inner), tunnelling);
  return UnimplementedError(
      absl::StrCat("the call is optimised, and this SDP cannot be: ", inner.status().message()));
}

absl::Status ReadClient(const Reading& reading, Tunnelling& tunnelling) {
  const size_t sections = reading.description.media.size();
  if (reading.is_offer() ? sections < tunnelling.keys.size() : sections != tunnelling.keys.size()) {
    return UnimplementedError("the SDP has the wrong number of media sections");
  }
  const absl::Status status = ReadInner(reading, reading.description, tunnelling);
  return status.ok() && reading.is_offer() ? PlaceSections(tunnelling) : status;
}

// Changes nothing unless it succeeds.
absl::Status ApplyOptimised(const Reading& reading, Tunnelling tunnelling) {
  const absl::Status status = reading.from == Party::kCore ? ReadWrapped(reading, tunnelling)
                                                           : ReadClient(reading, tunnelling);
  if (!status.ok()) return status;
  if (tunnelling.idle_key.empty()) tunnelling.idle_key = reading.random_bytes(kIdleKeySize);
  tunnelling.stage = Stage::kApplied;
  Store(std::move(tunnelling), reading.negotiation);
  return status;
}

// Clause 7.4.5.1, once the ordinary negotiation has taken the offer. A WebRTC client has ICE.
void Propose(const Reading& reading) {
  Negotiation& negotiation = reading.negotiation;
  Tunnelling tunnelling;
  sdp::Description offer = reading.description;
  const auto has_ice = [](const Tunnel& tunnel) { return tunnel.access.ice; };
  if (!CheckTunnellable(offer).ok() || !AdoptOrdinaryLines(negotiation, offer, tunnelling) ||
      !ReadInner(reading, offer, tunnelling).ok() ||
      !std::ranges::all_of(tunnelling.tunnels, has_ice)) {
    return;
  }
  std::vector<Slot>& slots = negotiation.legs.core.slots;
  while (slots.size() < tunnelling.lines.size()) {
    slots.push_back({0, tunnelling.lines[slots.size()].offered});
  }
  Store(std::move(tunnelling), negotiation);
}

// Condition 1 of clause 7.4.5.2. The client has sent no SDP yet.
bool CallsWebRtcClient(const Policy& policy, const Circumstances& call) {
  return call.websocket && policy.access_media == Security::kDtls && policy.offer_ice &&
         policy.offer_bundle && policy.access_carrier == Carrier::kChannel;
}

// True even if its "tra-*" attributes are damaged or gone: its author has no ordinary media. A peer
// that echoes the offer's attributes has.
bool IsOptimisedAnswer(const sdp::Description& answer) {
  return answer.session.Find('s') == kOptimisedName || WrapsAnswer(answer);
}

sdp::Section SessionOfTunnels(const sdp::Section& inner, const std::string& ip, bool attributes,
                              const char* name) {
  const std::string address = sdp::NetworkAddress(ip);
  sdp::Section session{{{'v', "0"}, {'o', address}, {'s', name}, {'c', address}}};
  const auto copy = [&](char type) {
    std::ranges::copy_if(inner.lines, std::back_inserter(session.lines),
                         [&](const sdp::Line& line) { return line.type == type; });
  };
  copy('b');
  session.Add('t', "0 0");
  if (attributes) copy('a');
  return session;
}

}  // namespace

absl::Status Apply(Reading& reading, const Circumstances& call, bool forgone) {
  Negotiation& negotiation = reading.negotiation;
  const bool from_core = reading.from == Party::kCore;
  if (!from_core) RemoveTra(reading.description);
  const bool may_begin = reading.is_offer() && !negotiation.committed && !call.intercepted &&
                         !forgone && reading.policy.optimisation != Optimisation::kOff;
  if (negotiation.tunnelling) {
    Tunnelling tunnelling = *negotiation.tunnelling;
    const absl::Status status = ApplyOptimised(reading, tunnelling);
    // Only the first answer from the core has ordinary media to fall back on.
    if (status.ok() || negotiation.committed || !from_core) return status;
    if (IsOptimisedAnswer(reading.description)) return status;
    tunnelling.stage = Stage::kDeclined;
    Store(std::move(tunnelling), negotiation);
  } else if (may_begin && from_core && CallsWebRtcClient(reading.policy, call) &&
             ApplyOptimised(reading, {}).ok()) {
    return absl::OkStatus();
  }
  RemoveTra(reading.description);
  const absl::Status status = reading.is_offer() ? ApplyOffer(reading) : ApplyAnswer(reading);
  if (status.ok() && may_begin && !from_core) Propose(reading);
  return status;
}

void ApplyOwnOffer(Negotiation& negotiation, const Policy& policy, Party to,
                   const std::set<uint32_t>& ended) {
  if (!IsAt(negotiation, Stage::kApplied)) {
    return interwork::ApplyOwnOffer(negotiation, policy, to, ended);
  }
  Tunnelling tunnelling = *negotiation.tunnelling;
  tunnelling.repeated = true;
  Store(std::move(tunnelling), negotiation);
}

void ApplyCommit(Negotiation& negotiation) {
  if (!IsAt(negotiation, Stage::kApplied)) {
    negotiation.tunnelling.reset();
    return interwork::ApplyCommit(negotiation);
  }
  Tunnelling tunnelling = *negotiation.tunnelling;
  for (size_t i = 0; i < tunnelling.keys.size(); ++i) tunnelling.keys[i] = tunnelling.OpenKey(i);
  std::erase_if(tunnelling.tunnels, [&](const Tunnel& tunnel) {
    return std::ranges::count(tunnelling.keys, tunnel.key) == 0;
  });
  CommitLines(tunnelling);
  Negotiation bare;
  for (const Party party : kParties) bare.legs[party].stale = negotiation.legs[party].stale;
  bare.client_has_ice = negotiation.client_has_ice;
  bare.committed = true;
  negotiation = std::move(bare);
  Store(std::move(tunnelling), negotiation);
}

absl::StatusOr<sdp::Description> Describe(const Writing& writing, SdpType type,
                                          const std::string& ip) {
  const bool proposed = IsAt(writing.negotiation, Stage::kProposed);
  if (!proposed && !IsAt(writing.negotiation, Stage::kApplied)) {
    return interwork::Describe(writing, type, ip);
  }
  const Tunnelling& tunnelling = *writing.negotiation.tunnelling;
  absl::StatusOr<sdp::Description> inner = DescribeInner(writing, type);
  if (!inner.ok()) return inner;
  const bool to_client = writing.to == Party::kClient;
  sdp::Section session =
      SessionOfTunnels(inner->session, ip, to_client, to_client ? "-" : kOptimisedName);
  if (to_client) return sdp::Description{std::move(session), std::move(inner->media)};
  absl::StatusOr<sdp::Description> outer =
      proposed ? interwork::Describe(writing, type, ip)
               : sdp::Description{std::move(session), DescribeOuter(tunnelling, *inner, type)};
  std::vector<Carriage> carriages;
  carriages.reserve(tunnelling.lines.size());
  for (const OuterLine& line : tunnelling.lines) carriages.push_back(line.carriage);
  if (outer.ok()) Wrap(*inner, carriages, type, *outer);
  return outer;
}

WantedStreams WantedOf(const Writing& writing) {
  const bool applied = IsAt(writing.negotiation, Stage::kApplied);
  WantedStreams wanted = applied ? WantedStreams() : interwork::WantedOf(writing);
  if (applied || IsAt(writing.negotiation, Stage::kProposed)) WantTunnels(writing, wanted);
  return wanted;
}

bool HasLiveMedia(const Negotiation& negotiation, const std::set<uint32_t>& ended) {
  return IsAt(negotiation, Stage::kApplied) ? HasOpenSection(*negotiation.tunnelling, ended)
                                            : interwork::HasLiveMedia(negotiation, ended);
}

std::optional<Negotiation> TermsOfTunnels(const Negotiation& negotiation, const Policy& policy) {
  if (!IsAt(negotiation, Stage::kApplied)) return std::nullopt;
  Negotiation terms;
  terms.tunnelling = negotiation.tunnelling;
  for (const Party party : kParties) {
    terms.legs[party].slots = TunnelSlots(*negotiation.tunnelling, party, policy);
  }
  return terms;
}

}  // namespace sluice::interwork::layered
