#include "control/interwork/association.h"

#include <map>

#include "absl/strings/match.h"
#include "control/interwork/applications.h"
#include "control/interwork/channel.h"
#include "control/interwork/transport.h"
#include "control/sdp/gate_attributes.h"
#include "control/sdp/number.h"

namespace sluice::interwork {
namespace {

using absl::InvalidArgumentError;

constexpr char kApplication[] = "webrtc-datachannel";
// RFC 8841 section 6.
constexpr uint64_t kDefaultMaxMessageSize = 65536;
// The ids that we choose stay below the fewest streams that a browser opens.
constexpr uint16_t kChannelIds = 256;

struct AssociationEnd {
  uint16_t sctp_port = 0;
  uint64_t max_message_size = kDefaultMaxMessageSize;
  std::optional<sdp::Sctpmap> sctpmap;
};

absl::StatusOr<AssociationEnd> ReadEnd(const sdp::Media& media) {
  AssociationEnd end;
  if (media.formats[0] == kApplication) {
    end.sctp_port =
        sdp::ParseNumber<uint16_t>(media.Attribute("sctp-port").value_or("")).value_or(0);
  } else {
    absl::StatusOr<sdp::Sctpmap> sctpmap = sdp::Sctpmap::Parse(*media.Attribute("sctpmap"));
    if (!sctpmap.ok()) return sctpmap.status();
    end.sctp_port = sctpmap->port;
    end.sctpmap = *std::move(sctpmap);
  }
  if (end.sctp_port == 0) return InvalidArgumentError("a=sctp-port must be from 1 to 65535");
  if (const auto text = media.Attribute("max-message-size")) {
    const std::optional<uint64_t> size = sdp::ParseNumber<uint64_t>(*text);
    if (!size) return InvalidArgumentError("a=max-message-size is no number");
    end.max_message_size = *size;
  }
  return end;
}

absl::StatusOr<std::vector<Channel>> ReadChannels(const sdp::Media& media) {
  std::map<uint16_t, sdp::Section> embedded;
  for (const absl::string_view value : media.Attributes("dcsa")) {
    const absl::StatusOr<sdp::Dcsa> dcsa = sdp::Dcsa::Parse(value);
    if (!dcsa.ok()) return dcsa.status();
    embedded[dcsa->stream_id].Add('a', dcsa->attribute);
  }
  std::vector<Channel> channels;
  std::set<uint16_t> seen;
  for (const absl::string_view value : media.Attributes("dcmap")) {
    const absl::StatusOr<sdp::Dcmap> dcmap = sdp::Dcmap::Parse(value);
    if (!dcmap.ok()) return dcmap.status();
    if (!seen.insert(dcmap->stream_id).second) {
      return InvalidArgumentError(absl::StrCat("a=dcmap:", dcmap->stream_id, " is repeated"));
    }
    channels.push_back({*dcmap, std::move(embedded[dcmap->stream_id])});
  }
  return channels;
}

// The successor and its channels get new streams on both legs, so that the old ones work until the
// commit. The gateway would close a channel's TCP connection with the channel in any case.
Association& Replace(Reading& reading, Association& old) {
  Negotiation& negotiation = reading.negotiation;
  old.fate = Fate::kClosed;
  Association& successor = AddAssociation(negotiation, reading.from);
  MoveApplications(reading, old, successor);
  successor.next_channel_id = old.next_channel_id;
  for (ChannelMedium* medium : negotiation.Channels()) {
    if (medium->association_id == old.stream_id && medium->fate != Fate::kClosed) {
      SubprotocolOf(*medium).Replace(negotiation, *medium).association_id = successor.stream_id;
    }
  }
  return successor;
}

// Each of these two gives `before`, or what takes its place, the section's transport.
absl::StatusOr<Association*> ConnectClient(Reading& reading, const sdp::Media& media,
                                           Association* before, bool renewed) {
  const absl::StatusOr<Transport*> transport =
      ReadTransport(reading, media, renewed ? Load::kNewSctp : Load::kSctp, before);
  if (!transport.ok()) return transport.status();
  Association* association = before;
  if (before == nullptr) {
    association = &AddAssociation(reading.negotiation, Party::kClient);
  } else if ((*transport)->stream_id != before->transport_id) {
    association = &Replace(reading, *before);
  }
  Attach(*association, **transport, Load::kSctp);
  return association;
}

absl::StatusOr<Association*> ConnectCore(Reading& reading, const sdp::Media& media,
                                         Association* before, bool renewed) {
  const bool kept = before != nullptr && !renewed;
  absl::StatusOr<Transport> transport = ReadCoreTransport(
      reading, media, kept ? static_cast<CoreAssociation*>(before)->transport : Transport());
  if (!transport.ok()) return transport.status();
  Association* association = before;
  if (before == nullptr) {
    association = &AddAssociation(reading.negotiation, Party::kCore);
  } else if (transport->stream_id == 0) {
    association = &Replace(reading, *before);
  }
  transport->stream_id = association->stream_id;
  static_cast<CoreAssociation*>(association)->transport = *std::move(transport);
  return association;
}

// Opens `before`, or what takes its place.
absl::StatusOr<Association*> Open(Reading& reading, const sdp::Media& media, Association* before,
                                  Slot& slot) {
  absl::StatusOr<AssociationEnd> end = ReadEnd(media);
  if (!end.ok()) return end.status();
  const bool renewed =
      before != nullptr && ((before->sctp_port != 0 && before->sctp_port != end->sctp_port) ||
                            (reading.is_offer() && reading.ended.contains(before->stream_id)));
  const auto connect = reading.from == Party::kClient ? ConnectClient : ConnectCore;
  const absl::StatusOr<Association*> connected = connect(reading, media, before, renewed);
  if (!connected.ok()) return connected.status();
  Association* association = *connected;
  association->fate = Fate::kOpen;
  association->sctp_port = end->sctp_port;
  association->max_message_size = end->max_message_size;
  association->kbps = sdp::Bandwidth(media, "AS").value_or(0);
  if (reading.is_offer()) association->sctpmap = std::move(end->sctpmap);
  slot.stream_id = association->stream_id;
  return association;
}

absl::Status ReadEachChannel(Reading& reading, const sdp::Media& media, Association& association,
                             std::vector<Channel> channels) {
  sdp::Section shared = CrossingLines(media);
  RemoveApplicationLines(shared);
  const bool from_client = reading.from == Party::kClient;
  const bool on_hold = from_client &&
                       !Find(reading.negotiation.transports, association.transport_id)->ice &&
                       HasZeroAddress(reading.description, media);
  // Each costs a pass over the section, and few of them can be opened.
  size_t applications_left = 4 * kMaxApplicationChannels;
  for (Channel& channel : channels) {
    channel.shared = &shared;
    channel.on_hold = on_hold;
    absl::Status status;
    if (IsApplicationChannel(reading, association, channel.dcmap)) {
      if (applications_left == 0) continue;
      --applications_left;
      status = ReadApplicationChannel(reading, media, association, channel);
    } else if (from_client) {
      status = ReadChannel(reading, association, channel);
    }
    if (!status.ok()) return status;
  }
  return absl::OkStatus();
}

// A new section of the core never fails its offer.
absl::Status RefuseNew(Reading& reading, const absl::Status& status) {
  return reading.Decline(reading.from == Party::kCore ? absl::UnimplementedError(status.message())
                                                      : status);
}

// Even for the DTLS client (RFC 8864 section 6.1). An answerer mostly takes that role, so ours are
// odd while it is open. The search goes on in a ring, as a closed channel's reset takes time.
uint16_t UnusedChannelId(const Reading& reading, Association& association) {
  const Negotiation& negotiation = reading.negotiation;
  const int parity =
      Find(negotiation.transports, association.transport_id)->role == sdp::Setup::kActive ? 0 : 1;
  for (;;) {
    const uint16_t id = association.next_channel_id++ % kChannelIds;
    const auto has_it = [&](const ChannelMedium* medium) {
      return medium->association_id == association.stream_id && medium->dcmap.stream_id == id;
    };
    if (id % 2 == parity && std::ranges::none_of(negotiation.Channels(), has_it) &&
        !IsIdTaken(reading, association.stream_id, id)) {
      return id;
    }
  }
}

}  // namespace

bool IsAssociation(const sdp::Media& media) {
  return media.type == "application" &&
         (absl::EqualsIgnoreCase(media.proto, "UDP/DTLS/SCTP") ||
          absl::EqualsIgnoreCase(media.proto, "TCP/DTLS/SCTP") ||
          absl::EqualsIgnoreCase(media.proto, "DTLS/SCTP")) &&
         (media.formats[0] == kApplication ||
          absl::StrContains(media.Attribute("sctpmap").value_or(""), kApplication)) &&
         !IsClosed(media) && media.Attribute("sctp-port") != "0";
}

sdp::Media AssociationOutline() {
  return {.type = "application", .proto = "UDP/DTLS/SCTP", .formats = {kApplication}};
}

Association& AddAssociation(Negotiation& negotiation, Party party) {
  const Association association{{negotiation.NewStreamId()}};
  if (party == Party::kClient) return negotiation.associations.emplace_back(association);
  return negotiation.core_associations.emplace_back(
      CoreAssociation{association, {.stream_id = association.stream_id}});
}

absl::Status ReadAssociationOffer(Reading& reading, const sdp::Media& media, Slot& slot) {
  absl::StatusOr<std::vector<Channel>> channels = ReadChannels(media);
  Association* before = reading.negotiation.FindAssociation(slot.stream_id);
  if (!channels.ok()) {
    return before != nullptr ? channels.status() : RefuseNew(reading, channels.status());
  }
  if (before == nullptr && channels->empty()) return absl::OkStatus();
  const absl::StatusOr<Association*> association = Open(reading, media, before, slot);
  if (!association.ok()) {
    return before != nullptr ? association.status() : RefuseNew(reading, association.status());
  }
  const absl::Status status = ReadEachChannel(reading, media, **association, *std::move(channels));
  if (!(*association)->agreed && !HasOpenChannel(reading.negotiation, **association)) {
    (*association)->fate = Fate::kClosed;
  }
  return status;
}

absl::Status ReadAssociationAnswer(Reading& reading, const sdp::Media& media, Slot& slot) {
  if (!IsAssociation(media)) return absl::OkStatus();
  absl::StatusOr<std::vector<Channel>> channels = ReadChannels(media);
  if (!channels.ok()) return channels.status();
  const absl::StatusOr<Association*> association =
      Open(reading, media, reading.negotiation.FindAssociation(slot.stream_id), slot);
  if (!association.ok()) return association.status();
  return ReadEachChannel(reading, media, **association, *std::move(channels));
}

bool TakesChannels(const Reading& reading) {
  const Negotiation& negotiation = reading.negotiation;
  const bool has_association = std::ranges::any_of(negotiation.associations, &Association::open);
  return negotiation.legs.client.security.value_or(
             has_association ? Security::kDtls : reading.policy.access_media) == Security::kDtls;
}

absl::Status OfferChannel(Reading& reading, ChannelMedium& medium) {
  Negotiation& negotiation = reading.negotiation;
  const auto found = std::ranges::find_if(negotiation.associations, &Association::open);
  Association* association = found != negotiation.associations.end() ? &*found : nullptr;
  if (association == nullptr) {
    association = &AddAssociation(negotiation, Party::kClient);
    OfferTransport(reading, *association, Load::kSctp);
    sdp::Media outline = AssociationOutline();
    outline.AddAttribute("mid", UnusedMid(negotiation.legs.client));
    const absl::Status status = TakeSlot(negotiation.legs.client, *association, std::move(outline));
    if (!status.ok()) return status;
  }
  medium.dcmap.stream_id = UnusedChannelId(reading, *association);
  medium.association_id = association->stream_id;
  return absl::OkStatus();
}

bool HasOpenChannel(const Negotiation& negotiation, const Association& association) {
  return !OpenChannels(negotiation, association).empty() ||
         !ApplicationsOn(negotiation, association).empty();
}

void DescribeAssociation(const Writing& writing, SdpType type, const Association& association,
                         sdp::Media& media) {
  DescribeTransport(writing, type, association, media);
  const v1::LocalSctp& sctp = writing.LocalOf(association)->sctp();
  if (std::optional<sdp::Sctpmap> sctpmap = association.sctpmap) {
    sctpmap->port = sctp.port();
    media.formats = {absl::StrCat(sctp.port())};
    media.AddAttribute("sctpmap", sctpmap->ToString());
  } else {
    media.AddAttribute("sctp-port", absl::StrCat(sctp.port()));
  }
  media.AddAttribute("max-message-size",
                     absl::StrCat(MaxMessageSize(writing, association, sctp.max_message_size())));

  const std::vector<const ChannelMedium*> channels = OpenChannels(writing.negotiation, association);
  for (const ChannelMedium* channel : channels) {
    media.AddAttribute("dcmap", channel->dcmap.ToString());
    for (const sdp::Line& line : SubprotocolOf(*channel).Describe(*channel).lines) {
      if (line.type == 'a') {
        media.AddAttribute("dcsa", absl::StrCat(channel->dcmap.stream_id, " ", line.value));
      } else if (channels.size() == 1 && ApplicationsOn(writing.negotiation, association).empty()) {
        // dcsa embeds attributes alone. Other lines hold for the association if this is all of it.
        media.lines.insert(std::ranges::find(media.lines, 'a', &sdp::Line::type), line);
      }
    }
  }
  DescribeApplications(writing, association, media);
}

void WantAssociation(const Negotiation& negotiation, const Association& association,
                     WantedStreams& wanted) {
  WantedStream& added = Want(wanted, association.stream_id, v1::TRANSPORT_UDP_DTLS_SCTP);
  WantTransport(negotiation, association, added);
  if (association.sctp_port == 0) return;
  added.stream.mutable_sctp()->set_remote_port(association.sctp_port);
  added.stream.mutable_sctp()->set_remote_max_message_size(association.max_message_size);
  if (const auto rate = SendRate(association)) added.stream.mutable_sctp()->set_send_rate(*rate);
}

}  // namespace sluice::interwork
