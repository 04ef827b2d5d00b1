#include "control/interwork/offer_answer.h"

#include "absl/strings/match.h"
#include "control/interwork/applications.h"
#include "control/interwork/association.h"
#include "control/interwork/bfcp.h"
#include "control/interwork/codecs.h"
#include "control/interwork/forwarding.h"
#include "control/interwork/handset.h"
#include "control/interwork/msrp.h"
#include "control/interwork/rtp.h"
#include "control/interwork/tcp_media.h"
#include "control/interwork/transport.h"

namespace sluice::interwork {
namespace {

using absl::UnimplementedError;

sdp::Media Outline(const sdp::Media& offered) {
  sdp::Media media{.type = offered.type, .proto = offered.proto, .formats = {offered.formats[0]}};
  if (const auto mid = offered.Attribute("mid")) media.AddAttribute("mid", *mid);
  // Browsers want a numeric format explained even in a declined section.
  for (const char* name : {"rtpmap", "sctpmap"}) {
    for (const absl::string_view value : offered.Attributes(name)) {
      if (absl::StartsWith(value, media.formats[0] + " ")) media.AddAttribute(name, value);
    }
  }
  return media;
}

// An SDP lists all that its author wants, so everything is declined until a reader opens it.
void DeclineAll(Negotiation& negotiation, Party from) {
  const auto decline = [](auto& list) {
    for (Medium& medium : list) {
      if (medium.open()) medium.fate = Fate::kDeclined;
    }
  };
  decline(negotiation.msrp);
  decline(negotiation.bfcp);
  decline(negotiation.rtp);
  decline(negotiation.tcp);
  decline(negotiation.udp);
  from == Party::kClient ? decline(negotiation.associations)
                         : decline(negotiation.core_associations);
  for (ApplicationChannel& channel : negotiation.applications) {
    if (channel.open() && channel.served != Other(from)) channel.fate = Fate::kDeclined;
  }
}

// Closes the newest beyond `limit`, and all that the offer left out.
template <typename List>
void CloseTheRest(List& list, size_t limit = SIZE_MAX) {
  size_t open = 0;
  for (Medium& medium : list) {
    if (!medium.open() || ++open > limit) medium.fate = Fate::kClosed;
  }
}

// Those with bootstrap or application channels have a limit of their own.
void CloseOtherAssociations(Negotiation& negotiation) {
  size_t open = 0;
  for (Association& association : negotiation.associations) {
    if (!association.open() || (!association.applications && ++open > kMaxAssociations)) {
      association.fate = Fate::kClosed;
    }
  }
  CloseTheRest(negotiation.core_associations);
}

void CloseEnded(Negotiation& negotiation, const std::set<uint32_t>& ended) {
  negotiation.ForEachKind([&](auto& list) {
    for (Medium& medium : list) {
      if (ended.contains(medium.stream_id)) medium.fate = Fate::kClosed;
    }
  });
  for (ChannelMedium* channel : negotiation.Channels()) {
    const Association* association = Find(negotiation.associations, channel->association_id);
    if (HasEnded(*channel, ended) || (association != nullptr && !association->open())) {
      channel->fate = Fate::kClosed;
    }
  }
  for (ApplicationChannel& channel : negotiation.applications) {
    if (!channel.open() || HasEnded(channel, ended)) channel.fate = Fate::kClosed;
  }
}

// The core is about to get SDP, which can give it a path that it can use.
void GiveOwnPaths(Negotiation& negotiation) {
  for (MsrpSession& session : negotiation.msrp) {
    if (AwaitsOwnPath(session)) session.own_path = true;
  }
}

absl::Status ReadOfferedSection(Reading& reading, const sdp::Media& media, Slot& slot) {
  slot.outline = Outline(media);
  slot.kept = !IsClosed(media);
  slot.edge_requested = RequestsEdgeSecurity(reading, media);
  reading.negotiation.legs[reading.from].edge_security |= slot.edge_requested;
  if (IsForwardedUdp(reading, media, slot)) return ReadUdpOffer(reading, media, slot);
  if (IsRtp(media)) return ReadRtpOffer(reading, media, slot);
  if (IsTcpMedium(reading, media, slot)) return ReadTcpOffer(reading, media, slot);
  if (IsAssociation(media)) return ReadAssociationOffer(reading, media, slot);
  if (reading.from == Party::kClient) return absl::OkStatus();
  if (media.type == "message") return ReadMessageSection(reading, media, slot);
  return IsBfcpOverTcp(media) ? ReadBfcpSection(reading, media, slot) : absl::OkStatus();
}

bool IsTcpOrUdpMedium(const Negotiation& negotiation, uint32_t stream_id) {
  return Find(negotiation.tcp, stream_id) != nullptr || Find(negotiation.udp, stream_id) != nullptr;
}

// A fax machine expects T.38 in the place of the audio, and the audio back in that of T.38.
void PassOnSlot(Negotiation& negotiation, Party to, uint32_t before, uint32_t now) {
  Slot* slot = before != 0 && before != now ? Find(negotiation.legs[to].slots, before) : nullptr;
  if (slot != nullptr &&
      (IsTcpOrUdpMedium(negotiation, before) || IsTcpOrUdpMedium(negotiation, now))) {
    slot->heir = now;
  }
}

// Offers the media of one of the offerer's sections.
absl::Status OfferToOtherLeg(Reading& reading, uint32_t stream_id) {
  Negotiation& negotiation = reading.negotiation;
  if (RtpMedium* medium = FindOpen(negotiation.rtp, stream_id)) return OfferRtp(reading, *medium);
  const Party to = Other(reading.from);
  if (TcpMedium* medium = FindOpen(negotiation.tcp, stream_id)) {
    PrepareTcpOffer(reading.policy, *medium, to);
    return KeepOrTakeSlot(negotiation.legs[to], *medium, TcpOutline(*medium, to));
  }
  if (const UdpMedium* medium = FindOpen(negotiation.udp, stream_id)) {
    return KeepOrTakeSlot(negotiation.legs[to], *medium,
                          Outline(medium->ends[reading.from]->section));
  }
  for (ChannelMedium* channel : negotiation.Channels()) {
    if (!channel->open() ||
        (channel->stream_id != stream_id && channel->association_id != stream_id)) {
      continue;
    }
    const absl::Status status = channel->association_id == 0
                                    ? OfferChannel(reading, *channel)
                                    : SubprotocolOf(*channel).OfferToCore(reading, *channel);
    if (!status.ok()) return status;
  }
  return absl::OkStatus();
}

bool WasOffered(const Medium* medium) { return medium != nullptr && medium->fate != Fate::kClosed; }

absl::Status ReadAnsweredSection(Reading& reading, size_t index, Slot& slot) {
  const Negotiation& negotiation = reading.negotiation;
  const std::vector<sdp::Media>& sections = reading.description.media;
  slot.kept = index < sections.size() && !IsClosed(sections[index]);
  if (!WasOffered(negotiation.FindMedium(slot.stream_id))) return absl::OkStatus();
  if (index >= sections.size()) {
    return UnimplementedError("the answer has fewer media sections than the offer");
  }
  const sdp::Media& media = sections[index];
  if (Find(negotiation.rtp, slot.stream_id) != nullptr) return ReadRtpAnswer(reading, media, slot);
  if (Find(negotiation.bfcp, slot.stream_id)) return ReadBfcpSection(reading, media, slot);
  if (Find(negotiation.tcp, slot.stream_id) != nullptr) return ReadTcpAnswer(reading, media, slot);
  if (Find(negotiation.udp, slot.stream_id) != nullptr) return ReadUdpAnswer(reading, media, slot);
  return negotiation.FindAssociation(slot.stream_id) != nullptr
             ? ReadAssociationAnswer(reading, media, slot)
             : ReadMessageSection(reading, media, slot);
}

}  // namespace

absl::Status ApplyOffer(Reading& reading) {
  Negotiation& negotiation = reading.negotiation;
  Leg& leg = negotiation.legs[reading.from];
  reading.refusal = reading.from == Party::kClient
                        ? "the SDP has no audio, video, or data channel with an a=dcmap for MSRP"
                        : "the SDP has no audio, video or m=message section";
  DeclineAll(negotiation, reading.from);
  leg.slots.resize(reading.description.media.size());
  for (size_t i = 0; i < leg.slots.size(); ++i) {
    const uint32_t before = leg.slots[i].stream_id;
    const absl::Status status =
        ReadOfferedSection(reading, reading.description.media[i], leg.slots[i]);
    if (!status.ok()) return status;
    PassOnSlot(negotiation, Other(reading.from), before, leg.slots[i].stream_id);
  }
  CloseOtherAssociations(negotiation);
  CloseEnded(negotiation, reading.ended);
  CloseTheRest(negotiation.msrp, kMaxChannels);
  CloseTheRest(negotiation.bfcp, kMaxBfcpChannels);
  CloseTheRest(negotiation.rtp, kMaxRtpMedia);
  CloseTheRest(negotiation.tcp, kMaxTcpMedia);
  CloseTheRest(negotiation.udp, kMaxUdpMedia);
  GainBootstrapChannels(reading);
  if (!negotiation.committed && !HasLiveMedia(negotiation, {})) {
    return UnimplementedError(reading.refusal);
  }
  GiveOwnPaths(negotiation);
  leg.session = reading.description.session;
  absl::Status status;
  for (const Slot& slot : leg.slots) {
    if (status.ok() && slot.stream_id != 0) status = OfferToOtherLeg(reading, slot.stream_id);
  }
  return status.ok() ? OfferApplications(reading) : status;
}

absl::Status ApplyAnswer(Reading& reading) {
  Negotiation& negotiation = reading.negotiation;
  Leg& leg = negotiation.legs[reading.from];
  if (reading.description.media.size() > leg.slots.size()) {
    return UnimplementedError("the answer has more media sections than the offer");
  }
  DeclineAll(negotiation, reading.from);
  for (size_t i = 0; i < leg.slots.size(); ++i) {
    const absl::Status status = ReadAnsweredSection(reading, i, leg.slots[i]);
    if (!status.ok()) return status;
  }
  if (!negotiation.committed && !HasLiveMedia(negotiation, {})) {
    return UnimplementedError("the answer declines every medium");
  }
  // A new association is of no use if the core takes none of its channels.
  for (Association& association : negotiation.associations) {
    if (reading.from == Party::kCore && !association.agreed && WasOffered(&association)) {
      association.fate = HasOpenChannel(negotiation, association) ? Fate::kOpen : Fate::kDeclined;
    }
  }
  SettleAssociations(negotiation, Fate::kDeclined);
  leg.session = reading.description.session;
  return absl::OkStatus();
}

void ApplyOwnOffer(Negotiation& negotiation, const Policy& policy, Party to,
                   const std::set<uint32_t>& ended) {
  CloseEnded(negotiation, ended);
  SettleAssociations(negotiation, Fate::kClosed);
  if (to == Party::kCore) GiveOwnPaths(negotiation);
  for (MsrpSession& session : negotiation.msrp) KeepMsrpRoles(session, to);
  for (BfcpSession& session : negotiation.bfcp) session.connects = false;
  for (RtpMedium& medium : negotiation.rtp) OfferSameFormats(medium, to);
  for (TcpMedium& medium : negotiation.tcp) PrepareTcpOffer(policy, medium, to);
}

void ApplyCommit(Negotiation& negotiation) {
  std::set<uint32_t> kept;
  negotiation.ForEachKind([&](auto& list) {
    list.remove_if([](const Medium& medium) { return !medium.open(); });
    for (Medium& medium : list) {
      medium.agreed = true;
      kept.insert(medium.stream_id);
    }
  });
  for (const Party party : kParties) {
    for (Slot& slot : negotiation.legs[party].slots) {
      if (!kept.contains(slot.stream_id)) slot.stream_id = 0;
      slot.heir = 0;
    }
  }
  for (RtpMedium& medium : negotiation.rtp) ForgetUnusedKeys(medium);
  CommitTransports(negotiation);
  negotiation.committed = true;
}

bool NeedsOffer(const Negotiation& negotiation, Party to) {
  // It may send that codec, which the other party would not get.
  const auto misled = [&](const RtpMedium& medium) { return medium.legs[to].prefers_added_codec; };
  const auto pathless = [&](const TcpMedium& medium) { return LacksUsablePath(medium, to); };
  return negotiation.legs[to].stale || std::ranges::any_of(negotiation.rtp, misled) ||
         std::ranges::any_of(negotiation.tcp, pathless) ||
         (to == Party::kCore && std::ranges::any_of(negotiation.msrp, AwaitsOwnPath));
}

bool HasLiveMedia(const Negotiation& negotiation, const std::set<uint32_t>& ended) {
  const auto flows = [&](const ChannelMedium& medium) {
    return medium.open() && !HasEnded(medium, ended);
  };
  const auto lasts = [&](const Medium& medium) {
    return medium.open() && !ended.contains(medium.stream_id);
  };
  // What the other network fetches from us does not keep the client's call up.
  const auto reaches_client = [&](const ApplicationChannel& channel) {
    return channel.open() && channel.served != Party::kCore && !HasEnded(channel, ended);
  };
  return std::ranges::any_of(negotiation.applications, reaches_client) ||
         std::ranges::any_of(negotiation.tcp, lasts) ||
         std::ranges::any_of(negotiation.udp, lasts) ||
         std::ranges::any_of(negotiation.rtp, flows) ||
         std::ranges::any_of(negotiation.msrp, flows) ||
         std::ranges::any_of(negotiation.bfcp, flows);
}

}  // namespace sluice::interwork
