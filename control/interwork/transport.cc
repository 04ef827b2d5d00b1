#include "control/interwork/transport.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "control/interwork/tls_end.h"

namespace sluice::interwork {
namespace {

using absl::InvalidArgumentError;
using absl::UnimplementedError;

constexpr size_t kMaxCandidates = 32;

// A transport attribute stands in its own section, in the first of its BUNDLE group (RFC 9143
// section 7.1.3), or at session level.
const sdp::Section& TransportScope(const sdp::Description& description, const sdp::Media& media,
                                   absl::string_view name) {
  if (media.Attribute(name)) return media;
  const std::vector<std::string> group =
      sdp::BundleGroup(description, media.Attribute("mid").value_or(""));
  for (const sdp::Media& other : description.media) {
    if (!group.empty() && other.Attribute("mid") == group[0]) {
      return description.ScopeOf(other, name);
    }
  }
  return description.session;
}

std::optional<absl::string_view> TransportAttribute(const sdp::Description& description,
                                                    const sdp::Media& media,
                                                    absl::string_view name) {
  return TransportScope(description, media, name).Attribute(name);
}

// RFC 8839 section 5.4 has the lengths. Endpoints stray from its alphabet.
bool IsIceToken(absl::string_view text, size_t min_size) {
  return text.size() >= min_size && text.size() <= 256 &&
         std::ranges::all_of(text, absl::ascii_isgraph);
}

void AddCandidate(const sdp::Candidate& candidate, std::vector<sdp::Candidate>& candidates) {
  const auto repeats = [&](const sdp::Candidate& other) {
    return other.host == candidate.host && other.port == candidate.port;
  };
  if (candidates.size() < kMaxCandidates && std::ranges::none_of(candidates, repeats)) {
    candidates.push_back(candidate);
  }
}

// The gateway resolves no name and opens no connection. It learns those from the client's checks.
void ReadCandidates(const sdp::Section& section, TransportEnd& end) {
  for (const absl::string_view value : section.Attributes("candidate")) {
    std::optional<sdp::Candidate> candidate = sdp::Candidate::Parse(value);
    if (!candidate || !candidate->udp || candidate->component != 1) continue;
    const std::optional<IpAddress> ip = IpAddress::Parse(candidate->host);
    if (!ip || !ip->is_unicast()) continue;
    candidate->host = ip->ToString();
    AddCandidate(*candidate, end.candidates);
  }
}

absl::Status ReadPath(const Reading& reading, const sdp::Media& media, const Transport* before,
                      TransportEnd& end) {
  const sdp::Description& description = reading.description;
  const auto ufrag = TransportAttribute(description, media, "ice-ufrag");
  const auto password = TransportAttribute(description, media, "ice-pwd");
  const bool offered_without_ice = !reading.is_offer() && before != nullptr && !before->ice;
  const bool without_ice = (!ufrag && !password) || offered_without_ice;
  if (absl::StartsWithIgnoreCase(media.proto, "TCP/") && (without_ice || !reading.policy.ice.tcp)) {
    return UnimplementedError("DTLS over TCP needs ICE, and a gateway that offers ICE-TCP");
  }
  if (without_ice) {
    const absl::StatusOr<SocketAddress> address = ReadMediaAddress(
        description, media, before && before->client ? before->client->address : std::nullopt);
    if (address.ok()) end.address = *address;
    return address.status();
  }
  end.ice_ufrag = std::string(ufrag.value_or(""));
  end.ice_password = std::string(password.value_or(""));
  if (!IsIceToken(end.ice_ufrag, 4) || !IsIceToken(end.ice_password, 22)) {
    return InvalidArgumentError(
        "ICE needs a=ice-ufrag of 4 to 256 characters and a=ice-pwd of 22 to 256");
  }
  end.ice_lite = description.session.Attribute("ice-lite").has_value();
  if (reading.policy.ice.full) {
    ReadCandidates(TransportScope(description, media, "candidate"), end);
  } else if (end.ice_lite) {
    return UnimplementedError("the gateway is ICE-lite, so the client must do full ICE or none");
  }
  return absl::OkStatus();
}

absl::Status ReadDtls(const Reading& reading, const sdp::Media& media, TransportEnd& end) {
  const sdp::Description& description = reading.description;
  auto fingerprints = ReadFingerprints(TransportScope(description, media, "fingerprint"), "DTLS");
  if (!fingerprints.ok()) return fingerprints.status();
  end.fingerprints = *std::move(fingerprints);
  for (const char* name : {"dtls-id", "tls-id"}) {
    if (const auto id = TransportAttribute(description, media, name)) {
      end.tls_id_name = name;
      end.tls_id = std::string(*id);
    }
  }
  end.connection =
      absl::AsciiStrToLower(TransportAttribute(description, media, "connection").value_or(""));
  // The defaults are those of RFC 4145 section 4.1.
  const absl::StatusOr<sdp::Setup> setup =
      sdp::ParseSetup(TransportAttribute(description, media, "setup")
                          .value_or(reading.is_offer() ? "active" : "passive"));
  if (!setup.ok()) return setup.status();
  if (*setup == sdp::Setup::kHoldconn) return UnimplementedError("DTLS has no setup:holdconn");
  end.setup = *setup;
  return absl::OkStatus();
}

// True if `end` cannot go on with the DTLS association of `transport` (RFC 8842 sections 3 and 4).
bool NeedsNewTransport(const Reading& reading, const Transport& transport,
                       const TransportEnd& end) {
  // The gateway cannot turn a stream's ICE on or off.
  if (transport.ice == end.address.has_value()) return true;
  if (!transport.client) return false;
  const TransportEnd& before = *transport.client;
  if (!std::ranges::is_permutation(end.fingerprints, before.fingerprints) ||
      !Allows(end.setup, Opposite(*transport.role))) {
    return true;
  }
  if (!end.tls_id.empty() && !before.tls_id.empty()) return end.tls_id != before.tls_id;
  if (end.connection.empty()) return end.address != before.address;
  // A session refresh repeats the first SDP, with its origin version and its "new".
  return end.connection == "new" && reading.description.session.Find('o') !=
                                        reading.negotiation.legs[reading.from].session.Find('o');
}

void ChooseRole(const Reading& reading, Transport& transport, const TransportEnd& end) {
  if (transport.role) return;
  transport.role =
      end.setup == sdp::Setup::kActpass ? reading.policy.dtls_setup : Opposite(end.setup);
}

template <typename List, typename Test>
bool AnyOn(const Transport& transport, const List& media, const Test& test) {
  return std::ranges::any_of(media, [&](const Medium& medium) {
    return medium.transport_id == transport.stream_id && test(medium);
  });
}

bool Always(const Medium& /*medium*/) { return true; }

bool HasOpenMedium(const Negotiation& negotiation, const Transport& transport) {
  const auto open = std::mem_fn(&Medium::open);
  return AnyOn(transport, negotiation.associations, open) ||
         AnyOn(transport, negotiation.rtp, open);
}

// An association can end alone, so it tells of its DTLS only if nothing else does.
bool HasEnded(const Reading& reading, const Transport& transport) {
  const Negotiation& negotiation = reading.negotiation;
  const auto ended = [&](const Medium& medium) { return reading.ended.contains(medium.stream_id); };
  return AnyOn(transport, negotiation.rtp, Always)
             ? AnyOn(transport, negotiation.rtp, ended)
             : AnyOn(transport, negotiation.associations, ended);
}

bool CanCarry(const Reading& reading, const Transport& transport, Load load, const Medium* before) {
  if (load == Load::kSrtp)
    return transport.shareable || reading.new_transports.contains(&transport);
  return !AnyOn(transport, reading.negotiation.associations,
                [&](const Medium& other) { return &other != before || load == Load::kNewSctp; });
}

// What a BUNDLE group rides on: the transport that one of its sections has just been given, or else
// one that they had. `own` is the first choice among those.
Transport* TransportOfGroup(Reading& reading, const std::vector<std::string>& group,
                            Transport* own) {
  Negotiation& negotiation = reading.negotiation;
  Transport* found = nullptr;
  for (size_t i = 0; i < reading.description.media.size(); ++i) {
    const sdp::Media& section = reading.description.media[i];
    const Medium* medium = negotiation.FindMedium(negotiation.legs.client.slots[i].stream_id);
    if (medium == nullptr || IsClosed(section) ||
        std::ranges::count(group, section.Attribute("mid").value_or("")) == 0) {
      continue;
    }
    Transport* transport = Find(negotiation.transports, medium->transport_id);
    if (transport == nullptr || !transport->bundled) continue;
    if (medium->open()) return transport;
    if (found == nullptr || transport == own) found = transport;
  }
  return found;
}

// A section that joins a group may propose a transport of its own, but the first one's holds.
const sdp::Media* TaggedSection(const sdp::Description& description,
                                const std::vector<std::string>& group, const sdp::Media& media) {
  for (const sdp::Media& section : description.media) {
    if (section.port != 0 && section.Attribute("mid") == group[0]) return &section;
  }
  return &media;
}

Transport& AddTransport(Reading& reading, bool bundled) {
  Transport& transport = reading.negotiation.transports.emplace_back();
  transport.bundled = bundled;
  transport.ice_policy = reading.policy.ice;
  // DTLS can key SRTP only in its first handshake.
  transport.shareable = bundled && reading.policy.later_media;
  reading.new_transports.insert(&transport);
  return transport;
}

}  // namespace

bool HasFingerprint(const sdp::Description& description, const sdp::Media& media) {
  return TransportAttribute(description, media, "fingerprint").has_value();
}

absl::StatusOr<Transport*> ReadTransport(Reading& reading, const sdp::Media& media, Load load,
                                         const Medium* before) {
  Negotiation& negotiation = reading.negotiation;
  const std::vector<std::string> group =
      sdp::BundleGroup(reading.description, media.Attribute("mid").value_or(""));
  Transport* own = before != nullptr ? Find(negotiation.transports, before->transport_id) : nullptr;
  Transport* shared = TransportOfGroup(reading, group, own);
  const bool settled = shared != nullptr && HasOpenMedium(negotiation, *shared);
  const bool fits = shared == nullptr || CanCarry(reading, *shared, load, before);
  if (settled && fits) return shared;

  // A section that the group's transport cannot carry leaves the group.
  const bool bundled = !group.empty() && (fits || (shared == own && !settled));
  // But not if it has no port, nor if it joins one that is in use (RFC 9143 section 7.3.2).
  if (!bundled && (media.port == 0 || (before == nullptr && shared != nullptr && shared->agreed))) {
    return UnimplementedError("the section cannot join its BUNDLE group");
  }
  const bool joins = bundled && shared != nullptr;
  Transport* transport = joins ? shared : own;
  absl::StatusOr<TransportEnd> end = ReadTransportEnd(
      reading, joins && shared->agreed ? *TaggedSection(reading.description, group, media) : media,
      transport);
  if (!end.ok()) return end.status();
  if (transport == nullptr || HasOpenMedium(negotiation, *transport) ||
      !CanCarry(reading, *transport, load, before) ||
      NeedsNewTransport(reading, *transport, *end) ||
      (reading.is_offer() && HasEnded(reading, *transport))) {
    transport = &AddTransport(reading, bundled);
  }
  transport->bundled = bundled;
  SetTransportEnd(reading, *transport, *std::move(end));
  return transport;
}

void Attach(Medium& medium, Transport& transport, Load load) {
  if (transport.stream_id == 0) transport.stream_id = medium.stream_id;
  if (load == Load::kSrtp) transport.shareable = true;
  medium.transport_id = transport.stream_id;
}

void OfferTransport(Reading& reading, Medium& medium, Load load, std::optional<bool> with_ice) {
  Negotiation& negotiation = reading.negotiation;
  bool alone = true;
  for (Transport& transport : negotiation.transports) {
    if (!HasOpenMedium(negotiation, transport)) continue;
    alone = false;
    if (transport.bundled && CanCarry(reading, transport, load, nullptr)) {
      return Attach(medium, transport, load);
    }
  }
  const bool ice = with_ice.value_or(negotiation.client_has_ice.value_or(reading.policy.offer_ice));
  Transport& transport = AddTransport(reading, ice && alone && reading.policy.offer_bundle);
  transport.ice = ice;
  Attach(medium, transport, load);
}

absl::StatusOr<Transport> ReadCoreTransport(const Reading& reading, const sdp::Media& media,
                                            const Transport& before) {
  if (absl::StartsWithIgnoreCase(media.proto, "TCP/")) {
    return UnimplementedError("DTLS towards the core is over UDP");
  }
  TransportEnd end;
  const absl::StatusOr<SocketAddress> address = ReadMediaAddress(
      reading.description, media, before.client ? before.client->address : std::nullopt);
  absl::Status status = ReadDtls(reading, media, end);
  status.Update(address.status());
  if (!status.ok()) return status;
  end.address = *address;
  Transport transport = NeedsNewTransport(reading, before, end) ? Transport() : before;
  ChooseRole(reading, transport, end);
  transport.client = std::move(end);
  return transport;
}

void CommitTransports(Negotiation& negotiation) {
  for (CoreAssociation& association : negotiation.core_associations) {
    association.transport.agreed = true;
  }
  negotiation.transports.remove_if(
      [&](const Transport& transport) { return !HasOpenMedium(negotiation, transport); });
  for (Transport& transport : negotiation.transports) transport.agreed = true;
}

absl::StatusOr<TransportEnd> ReadTransportEnd(const Reading& reading, const sdp::Media& media,
                                              const Transport* before) {
  TransportEnd end;
  absl::Status status = ReadDtls(reading, media, end);
  status.Update(ReadPath(reading, media, before, end));
  if (!status.ok()) return status;
  return end;
}

void SetTransportEnd(Reading& reading, Transport& transport, TransportEnd end) {
  if (!transport.client) {
    // The first offerer controls, unless it is lite (RFC 8445 section 6.1.1).
    transport.controlling = !reading.is_offer();
  } else if (end.ice_ufrag == transport.client->ice_ufrag &&
             end.ice_password == transport.client->ice_password) {
    for (const sdp::Candidate& candidate :
         std::exchange(end.candidates, transport.client->candidates)) {
      AddCandidate(candidate, end.candidates);
    }
  } else if (reading.is_offer()) {
    // Only an offer restarts ICE (RFC 8839 section 4.4.1.1.1).
    ++transport.ice_restarts;
  }
  transport.controlling |= end.ice_lite;
  ChooseRole(reading, transport, end);
  reading.negotiation.client_has_ice = transport.ice = !end.address;
  transport.client = std::move(end);
}

}  // namespace sluice::interwork
