#include "control/interwork/applications.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "control/interwork/repository.h"
#include "control/sdp/application_attributes.h"
#include "control/sdp/number.h"
#include "control/sdp/rtp_attributes.h"

namespace sluice::interwork {
namespace {

using absl::UnimplementedError;

// The gateway's limit for a label and for a subprotocol.
constexpr size_t kMaxNameSize = 256;

bool IsAttribute(const sdp::Line& line, absl::string_view name) {
  return line.type == 'a' && absl::EqualsIgnoreCase(sdp::AttributeName(line.value), name);
}

// The attribute names no stream, and a browser has all its applications in one section. So where
// there are several, each is for the channels above it, or below it if one comes before them all.
std::optional<absl::string_view> DcappIdOf(const sdp::Media& media, uint16_t id) {
  if (media.Attributes("dcapp-id").size() < 2) return media.Attribute("dcapp-id");
  std::optional<absl::string_view> heading;
  bool trailing = false;
  bool passed = false;
  for (const sdp::Line& line : media.lines) {
    const absl::string_view value = sdp::AttributeValue(line.value);
    if (IsAttribute(line, "dcapp-id")) {
      if (passed) return value;
      if (!trailing) heading = value;
    } else if (IsAttribute(line, "dcmap")) {
      const uint16_t mapped = sdp::ParseNumber<uint16_t>(sdp::FirstWord(value).first).value_or(0);
      if (mapped == id && heading) return heading;
      trailing |= !heading && mapped >= kFirstApplicationId;
      passed |= mapped == id;
    }
  }
  return std::nullopt;
}

// What a section says of one of its channels.
struct Mention {
  ChannelEnd end;
  // Only for an application channel.
  std::string route;
};

absl::Status ReadTags(const sdp::Media& media, uint16_t id, Mention& mention) {
  std::string endpoint;
  if (const std::optional<absl::string_view> dcapp_id = DcappIdOf(media, id)) {
    endpoint = sdp::DcappEndpoint(*dcapp_id).value_or("");
    if (endpoint.empty()) return UnimplementedError("its a=dcapp-id is malformed");
    mention.end.dcapp_id = std::string(*dcapp_id);
  }
  for (const absl::string_view request : media.Attributes("3gpp-req-app")) {
    if (mention.end.requests.size() == kMaxApplicationChannels) break;
    const std::map<uint16_t, std::string> endpoints = sdp::RequestedEndpoints(request);
    if (endpoints.contains(id)) endpoint = endpoints.at(id);
    if (endpoints.empty() || endpoints.contains(id)) mention.end.requests.emplace_back(request);
  }
  mention.route = absl::StartsWith(endpoint, "Server") ? endpoint : "UE";
  return absl::OkStatus();
}

absl::StatusOr<Mention> ReadMention(const sdp::Media& media, const Association& association,
                                    const Channel& channel) {
  Mention mention{{.association_id = association.stream_id}};
  for (const sdp::Line& line : channel.embedded.lines) mention.end.embedded.push_back(line.value);
  mention.end.qos_hint = std::string(media.Attribute("3gpp-qos-hint").value_or(""));
  if (channel.dcmap.stream_id < kFirstApplicationId) {
    mention.end.used_by = std::string(media.Attribute("3gpp-bdc-used-by").value_or(""));
    return mention;
  }
  absl::Status status = ReadTags(media, channel.dcmap.stream_id, mention);
  if (!status.ok()) return status;
  return mention;
}

bool DeliversAlike(const sdp::Dcmap& a, const sdp::Dcmap& b) {
  return a.ordered == b.ordered && a.max_retr == b.max_retr && a.max_time == b.max_time;
}

absl::Status CheckNewDcmap(const sdp::Dcmap& dcmap) {
  if (dcmap.label.size() > kMaxNameSize || dcmap.subprotocol.size() > kMaxNameSize) {
    return UnimplementedError(
        absl::StrCat("the label or the subprotocol is over ", kMaxNameSize, " bytes"));
  }
  if (dcmap.stream_id < kFirstApplicationId && !DeliversAlike(dcmap, {})) {
    return UnimplementedError("a bootstrap channel must be ordered and reliable");
  }
  return absl::OkStatus();
}

// Decides where a new bootstrap channel ends.
absl::Status RouteBootstrap(const Reading& reading, ApplicationChannel& channel) {
  const uint16_t id = channel.dcmap.stream_id;
  const bool from_client = reading.from == Party::kClient;
  const bool remote = id == kRemoteProvider || id == kRemoteUser;
  if (!remote && !(from_client && (id == kLocalProvider || id == kLocalUser))) {
    return UnimplementedError("no content source has this stream id");
  }
  const std::string used_by = absl::AsciiStrToLower(channel.ends[reading.from].used_by);
  if (remote) channel.route = used_by.empty() ? kUsedBySender : used_by;
  if (remote && channel.route == (from_client ? kUsedBySender : kUsedByReceiver)) {
    channel.ends[Other(reading.from)].used_by = channel.route;
    return absl::OkStatus();
  }
  // A client serves no other (TS 26.114 clause 6.2.10.1).
  if (remote && channel.route != kUsedBySender) {
    return UnimplementedError("its a=3gpp-bdc-used-by cannot be served");
  }
  std::optional<std::string> folder = FolderOf(reading.policy.applications, reading.subscriber, id);
  if (!folder) return UnimplementedError("there is no application repository, or no subscriber");
  channel.served = reading.from;
  channel.folder = *std::move(folder);
  return absl::OkStatus();
}

absl::Status AddChannel(Reading& reading, Association& association, const sdp::Dcmap& dcmap,
                        Mention mention) {
  Negotiation& negotiation = reading.negotiation;
  ApplicationChannel channel{.dcmap = dcmap, .offerer = reading.from, .route = mention.route};
  channel.ends[reading.from] = std::move(mention.end);
  absl::Status status = CheckNewDcmap(dcmap);
  if (channel.bootstrap()) status.Update(RouteBootstrap(reading, channel));
  if (!status.ok()) return status;
  if (IsIdTaken(reading, association.stream_id, dcmap.stream_id)) {
    return UnimplementedError("another channel has its stream id");
  }
  if (negotiation.applications.size() >= kMaxApplicationChannels ||
      !MayCarryApplications(negotiation, reading.from, &association)) {
    return UnimplementedError("the call has too many channels or associations");
  }
  channel.stream_id = negotiation.NewStreamId();
  negotiation.applications.push_back(std::move(channel));
  association.applications = true;
  return absl::OkStatus();
}

// A channel keeps its route, and so also the tags that chose it.
void Reopen(Party from, ApplicationChannel& channel, Mention mention) {
  ChannelEnd& end = channel.ends[from];
  end.embedded = std::move(mention.end.embedded);
  end.qos_hint = std::move(mention.end.qos_hint);
  if (mention.route == channel.route) {
    end.dcapp_id = std::move(mention.end.dcapp_id);
    end.requests = std::move(mention.end.requests);
  }
  channel.fate = Fate::kOpen;
}

// The channel that the association had under this id when the SDP came.
ApplicationChannel* KnownChannel(const Reading& reading, const Association& association,
                                 uint16_t id) {
  for (ApplicationChannel& channel : reading.negotiation.applications) {
    if (channel.fate == Fate::kDeclined && channel.dcmap.stream_id == id &&
        channel.ends[reading.from].association_id == association.stream_id) {
      return &channel;
    }
  }
  return nullptr;
}

absl::Status ReadOfferedApplication(Reading& reading, Association& association,
                                    const sdp::Dcmap& dcmap, Mention mention) {
  ApplicationChannel* known = KnownChannel(reading, association, dcmap.stream_id);
  if (known == nullptr) return AddChannel(reading, association, dcmap, std::move(mention));
  const bool alike = DeliversAlike(known->dcmap, dcmap) &&
                     absl::EqualsIgnoreCase(known->dcmap.subprotocol, dcmap.subprotocol);
  if (HasEnded(*known, reading.ended)) {
    // An id serves a new channel only after its reset (RFC 8864 section 6.6.1).
    if (alike && known->dcmap.label == dcmap.label) return absl::OkStatus();
    return AddChannel(reading, association, dcmap, std::move(mention));
  }
  if (!alike) return UnimplementedError("an open channel cannot change its kind");
  Reopen(reading.from, *known, std::move(mention));
  return absl::OkStatus();
}

}  // namespace

bool IsApplicationChannel(const Reading& reading, const Association& association,
                          const sdp::Dcmap& dcmap) {
  const ApplicationChannel* known = KnownChannel(reading, association, dcmap.stream_id);
  // The id of one that has ended is free for another subprotocol.
  const bool ended = known != nullptr && reading.is_offer() && HasEnded(*known, reading.ended);
  if (known != nullptr && !ended) return true;
  if (!reading.is_offer() || SubprotocolNamed(dcmap.subprotocol) != nullptr) return false;
  return dcmap.stream_id >= kFirstApplicationId ||
         absl::EqualsIgnoreCase(dcmap.subprotocol, "http");
}

absl::Status ReadApplicationChannel(Reading& reading, const sdp::Media& media,
                                    Association& association, const Channel& channel) {
  const sdp::Dcmap& dcmap = channel.dcmap;
  absl::StatusOr<Mention> mention = ReadMention(media, association, channel);
  absl::Status status = mention.status();
  if (mention.ok() && reading.is_offer()) {
    status = ReadOfferedApplication(reading, association, dcmap, *std::move(mention));
  } else if (mention.ok()) {
    ApplicationChannel& offered = *KnownChannel(reading, association, dcmap.stream_id);
    if (DeliversAlike(offered.dcmap, dcmap)) Reopen(reading.from, offered, *std::move(mention));
  }
  if (status.ok()) return status;
  return reading.Decline(
      {status.code(), absl::StrCat("a=dcmap:", dcmap.stream_id, ": ", status.message())});
}

void RemoveApplicationLines(sdp::Section& section) {
  std::erase_if(section.lines, [](const sdp::Line& line) {
    return IsAttribute(line, "dcapp-id") || IsAttribute(line, "3gpp-req-app") ||
           IsAttribute(line, "3gpp-bdc-used-by");
  });
}

std::vector<const ApplicationChannel*> ApplicationsOn(const Negotiation& negotiation,
                                                      const Association& association) {
  std::vector<const ApplicationChannel*> channels;
  for (const ApplicationChannel& channel : negotiation.applications) {
    if (channel.open() && (channel.ends.client.association_id == association.stream_id ||
                           channel.ends.core.association_id == association.stream_id)) {
      channels.push_back(&channel);
    }
  }
  return channels;
}

bool HasEnded(const ApplicationChannel& channel, const std::set<uint32_t>& ended) {
  return ended.contains(channel.stream_id) || ended.contains(channel.ends.client.association_id) ||
         ended.contains(channel.ends.core.association_id);
}

bool IsIdTaken(const Reading& reading, uint32_t association_id, uint16_t id) {
  const auto by_application = [&](const ApplicationChannel& channel) {
    return channel.dcmap.stream_id == id && !HasEnded(channel, reading.ended) &&
           (channel.ends.client.association_id == association_id ||
            channel.ends.core.association_id == association_id);
  };
  const auto by_medium = [&](const ChannelMedium* medium) {
    return medium->dcmap.stream_id == id && medium->association_id == association_id &&
           !HasEnded(*medium, reading.ended);
  };
  return std::ranges::any_of(reading.negotiation.applications, by_application) ||
         std::ranges::any_of(reading.negotiation.Channels(), by_medium);
}

bool MayCarryApplications(Negotiation& negotiation, Party party, const Association* association) {
  if (association != nullptr && association->applications) return true;
  const auto counts = [](const Association* other) {
    return other->applications && other->fate != Fate::kClosed;
  };
  return std::cmp_less(std::ranges::count_if(negotiation.AssociationsOf(party), counts),
                       kMaxApplicationAssociations);
}

// A channel that is open on the other leg keeps its stream, as its id there cannot be had twice.
void MoveApplications(Reading& reading, const Association& old, Association& successor) {
  Negotiation& negotiation = reading.negotiation;
  successor.applications = old.applications;
  for (ApplicationChannel& channel : negotiation.applications) {
    if (channel.fate == Fate::kClosed ||
        channel.ends[reading.from].association_id != old.stream_id) {
      continue;
    }
    if (channel.served || reading.ended.contains(channel.stream_id)) {
      channel.stream_id = negotiation.NewStreamId();
    }
    channel.ends[reading.from].association_id = successor.stream_id;
  }
}

}  // namespace sluice::interwork
