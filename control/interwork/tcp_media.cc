#include "control/interwork/tcp_media.h"

#include "absl/strings/match.h"
#include "control/interwork/forwarding.h"
#include "control/interwork/handset.h"
#include "control/interwork/msrp_end.h"
#include "control/interwork/tcp_end.h"

namespace sluice::interwork {
namespace {

using absl::UnimplementedError;
using sdp::Setup;

constexpr TcpProfile kUnread{TcpPayload::kOpaque};

TcpProfile ProfileOn(const TcpMedium& medium, Party party) {
  return {medium.payload, medium.legs[party].tls};
}

// What the gateway makes of an offered section. TLS is end to end unless the handset asks for the
// access edge, the policy has TLS towards the core, or it has ended at the gateway so far.
TcpProfile OfferedProfile(const Reading& reading, const sdp::Media& media,
                          const TcpMedium* before) {
  const std::optional<TcpProfile> profile = TcpProfileOf(media);
  if (!profile || !profile->tls) return profile.value_or(kUnread);
  if (RequestsEdgeSecurity(reading, media)) return *profile;
  if (before != nullptr && before->opaque()) return kUnread;
  const bool ends = (before != nullptr && before->legs[reading.from].tls) ||
                    (reading.from == Party::kCore && OffersTlsToCore(reading));
  return ends ? *profile : kUnread;
}

bool HasTransportOf(const TcpMedium& medium, Party party, const sdp::Media& media) {
  const sdp::Media outline = TcpOutline(medium, party);
  return media.type == outline.type && absl::EqualsIgnoreCase(media.proto, outline.proto);
}

// RFC 4145 section 4.1. A peer that knows no setup attribute keeps its role (RFC 4975 section 5.4).
Setup ImpliedSetup(const Reading& reading, const TcpLeg* leg) {
  if (leg != nullptr && !leg->fresh && leg->role != Setup::kHoldconn) return Opposite(*leg->role);
  return reading.is_offer() ? Setup::kActive : Setup::kPassive;
}

absl::StatusOr<TcpSection> ReadTcpSection(const Reading& reading, const sdp::Media& media,
                                          TcpPayload payload, const TcpLeg* leg) {
  const TcpEnd* before = leg != nullptr && leg->end ? &leg->end->tcp : nullptr;
  const Setup implied = ImpliedSetup(reading, leg);
  if (payload == TcpPayload::kMsrp) return ReadMsrpSectionEnd(reading, media, before, implied);
  const bool opaque = payload == TcpPayload::kOpaque;
  const absl::StatusOr<TcpEnd> tcp = ReadTcpEnd(reading, media, before, implied, opaque);
  if (!tcp.ok()) return tcp.status();
  return TcpSection{
      .setup = tcp->setup,
      .direction = ReadDirection(reading.description, media),
      .lines = opaque ? ForwardedLines(reading.description, media) : CrossingLines(media),
      .tcp = *tcp};
}

// RFC 4145 section 5.
bool KeepsConnection(const Reading& reading, const TcpLeg& leg, const TcpSection& end) {
  const TcpSection& before = *leg.end;
  if (end.tcp.fingerprints != before.tcp.fingerprints || end.path != before.path) return false;
  if (leg.role == Setup::kHoldconn) return end.setup == Setup::kHoldconn;
  if (!leg.fresh && end.tcp.connection == "existing") return true;
  if (!leg.fresh && AsksForNewConnection(reading, end.tcp)) return false;
  // An active peer's port means nothing.
  return Allows(end.setup, Opposite(*leg.role)) &&
         (leg.role == Setup::kActive ? end.tcp.address == before.tcp.address
                                     : end.tcp.address.ip == before.tcp.address.ip);
}

void KeepConnection(TcpLeg& leg, TcpSection end) {
  end.tcp.address = leg.end->tcp.address;
  leg.end = std::move(end);
}

void NoteTcpParty(const Reading& reading, const TcpMedium& medium) {
  NoteHandset(reading);
  if (!medium.opaque()) return NoteCarrier(reading, medium.legs[reading.from].tls);
  if (reading.from == Party::kClient && ClientCarrier(reading) == Carrier::kChannel) {
    NoteCarrier(reading, false);
  }
}

// `before` is the medium whose place it takes, or null.
TcpMedium& AddTcpMedium(Reading& reading, const sdp::Media& media, TcpProfile profile,
                        const TcpMedium* before) {
  Negotiation& negotiation = reading.negotiation;
  TcpMedium& medium = negotiation.tcp.emplace_back(TcpMedium{{negotiation.NewStreamId()}});
  medium.payload = profile.payload;
  medium.offerer = reading.from;
  medium.legs[reading.from].tls = profile.tls;
  if (medium.opaque()) {
    medium.outline = {.type = media.type, .proto = media.proto, .formats = media.formats};
    // But for BFCP, the active peer is the TLS client.
    medium.mirrored = !absl::EqualsIgnoreCase(media.proto, "TCP") &&
                      !absl::EndsWithIgnoreCase(media.proto, "BFCP");
    return medium;
  }
  const Party to = Other(reading.from);
  if (before != nullptr && before->payload == medium.payload) {
    medium.legs[to].tls = before->legs[to].tls;
    medium.legs[to].own_path = before->legs[to].own_path;
  } else {
    medium.legs[to].tls =
        to == Party::kCore ? OffersTlsToCore(reading) : ClientCarrier(reading) == Carrier::kTls;
  }
  return medium;
}

absl::Status CheckAnsweredSetup(const Reading& reading, const sdp::Media& media,
                                const TcpMedium& medium, Setup setup) {
  const Setup offered = medium.legs[reading.from].offered;
  if (setup == Setup::kHoldconn || (setup != Setup::kActpass && Allows(offered, Opposite(setup)))) {
    return absl::OkStatus();
  }
  // A peer that knows no setup attribute waits, whatever it was offered (RFC 6135 section 4.2.2).
  if (offered == Setup::kPassive && !medium.mirrored &&
      !reading.description.ScopeOf(media, "setup").Attribute("setup")) {
    return absl::OkStatus();
  }
  return UnimplementedError("the setup of the answer does not fit the offer");
}

// The gateway's role towards the offerer.
Setup AnsweringRole(const Policy& policy, const TcpMedium& medium, Setup offered, Setup answered) {
  if (offered == Setup::kHoldconn || answered == Setup::kHoldconn) return Setup::kHoldconn;
  if (offered != Setup::kActpass) return Opposite(offered);
  return policy.tcp_passive && !medium.mirrored ? Setup::kPassive : answered;
}

void StartConnection(TcpLeg& leg, Setup role, bool offered) {
  if (leg.role) ++leg.renewals;
  leg.role = role;
  leg.fresh = true;
  leg.began_with_our_offer = offered;
}

// The offerer's connection outlasts another of the answerer, unless their bytes are one stream.
void SettleRoles(const Reading& reading, TcpMedium& medium, TcpSection end) {
  TcpLeg& near = medium.legs[reading.from];
  TcpLeg& far = medium.legs[Other(reading.from)];
  const Setup setup = end.setup;
  near.end = std::move(end);
  StartConnection(near, setup == Setup::kHoldconn ? setup : Opposite(setup), true);
  if (far.role.value_or(Setup::kHoldconn) != Setup::kHoldconn && !medium.opaque()) return;
  StartConnection(far, AnsweringRole(reading.policy, medium, far.end->setup, setup), false);
}

Setup SetupToOffer(const Policy& policy, const TcpMedium& medium, Party to) {
  const std::optional<Setup> role = medium.legs[to].role;
  const Setup setup = role.value_or(medium.legs[Other(to)].end->setup);
  if (medium.mirrored || setup == Setup::kHoldconn) return setup;
  if (policy.tcp_passive) return role.value_or(Setup::kPassive);
  // An offer of MSRP leaves the answerer the choice (RFC 6135 section 4.2.2).
  return setup == Setup::kPassive && medium.payload == TcpPayload::kMsrp ? Setup::kActpass : setup;
}

}  // namespace

bool IsTcpMedium(const Reading& reading, const sdp::Media& media, const Slot& slot) {
  const bool unread =
      absl::EqualsIgnoreCase(media.proto, "TCP") || absl::EqualsIgnoreCase(media.proto, "TCP/TLS");
  if (media.port == 0 || (!unread && !TcpProfileOf(media))) return false;
  const Negotiation& negotiation = reading.negotiation;
  if (reading.from == Party::kClient || Find(negotiation.tcp, slot.stream_id) != nullptr) {
    return true;
  }
  if (unread) return ClientIsHandset(reading);
  // A medium that is a data channel stays one.
  const bool in_channel = negotiation.FindMedium(slot.stream_id) != nullptr &&
                          Find(negotiation.legs.client.slots, slot.stream_id) == nullptr;
  return !in_channel && ClientCarrier(reading) != Carrier::kChannel;
}

absl::Status ReadTcpOffer(Reading& reading, const sdp::Media& media, Slot& slot) {
  TcpMedium* before = Find(reading.negotiation.tcp, slot.stream_id);
  const TcpProfile profile = OfferedProfile(reading, media, before);
  const bool same = before != nullptr && ProfileOn(*before, reading.from) == profile &&
                    HasTransportOf(*before, reading.from, media);
  TcpLeg* leg = same ? &before->legs[reading.from] : nullptr;
  if (same) leg->fresh = false;
  absl::StatusOr<TcpSection> end = ReadTcpSection(reading, media, profile.payload, leg);
  if (profile == kUnread && RequestsEdgeSecurity(reading, media)) {
    end = UnimplementedError("a=3ge2ae over TCP is supported only for MSRP and BFCP");
  }
  if (!end.ok()) return slot.stream_id != 0 ? end.status() : reading.Decline(end.status());
  if (same && KeepsConnection(reading, *leg, *end)) {
    KeepConnection(*leg, *std::move(end));
    before->fate = Fate::kOpen;
    return absl::OkStatus();
  }
  // New streams on both legs, so that the old connections last until the commit.
  TcpMedium& medium = AddTcpMedium(reading, media, profile, before);
  medium.legs[reading.from].end = *std::move(end);
  NoteTcpParty(reading, medium);
  slot.stream_id = medium.stream_id;
  return absl::OkStatus();
}

absl::Status ReadTcpAnswer(Reading& reading, const sdp::Media& media, const Slot& slot) {
  if (media.port == 0) return absl::OkStatus();
  TcpMedium& medium = *Find(reading.negotiation.tcp, slot.stream_id);
  if (!HasTransportOf(medium, reading.from, media)) {
    return UnimplementedError("the answer has other media or another transport than the offer");
  }
  TcpLeg& leg = medium.legs[reading.from];
  absl::StatusOr<TcpSection> end = ReadTcpSection(reading, media, medium.payload, &leg);
  if (!end.ok()) return end.status();
  NarrowAnswer(medium.legs[Other(reading.from)].end->direction, end->direction);
  medium.fate = Fate::kOpen;
  NoteTcpParty(reading, medium);
  if (leg.end && KeepsConnection(reading, leg, *end)) {
    KeepConnection(leg, *std::move(end));
    return absl::OkStatus();
  }
  absl::Status status = CheckAnsweredSetup(reading, media, medium, end->setup);
  if (status.ok()) SettleRoles(reading, medium, *std::move(end));
  return status;
}

void PrepareTcpOffer(const Policy& policy, TcpMedium& medium, Party to) {
  TcpLeg& leg = medium.legs[to];
  leg.offered = SetupToOffer(policy, medium, to);
  // There is no connection yet to a peer that was given a path that leads nowhere.
  leg.fresh = !leg.role || LacksUsablePath(medium, to);
  if (medium.payload != TcpPayload::kMsrp) return;
  leg.own_path |= policy.msrp_application_aware || LacksUsablePath(medium, to);
  if (medium.agreed) return;
  TcpLeg& offerer = medium.legs[Other(to)];
  offerer.own_path = policy.msrp_application_aware || !offerer.end->cema;
}

bool LacksUsablePath(const TcpMedium& medium, Party party) {
  const TcpLeg& leg = medium.legs[party];
  return medium.open() && !leg.own_path && leg.end && NeedsOwnPath(*leg.end);
}

}  // namespace sluice::interwork
