#include "control/interwork/optimisation_lines.h"

#include <iterator>
#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "control/interwork/association.h"
#include "control/interwork/optimisation_tunnels.h"

namespace sluice::interwork {
namespace {

// Stands for the tunnel's port.
constexpr uint16_t kOpenPort = 9;

bool CarriesRtp(const sdp::Media& media) { return absl::StrContains(media.proto, "RTP/"); }

// That of the section's association, or else the least that is unused.
uint32_t AssociationNumber(const std::vector<OuterLine>& lines, size_t section) {
  std::set<uint32_t> used;
  for (const OuterLine& line : lines) {
    if (!line.carriage.association) continue;
    if (line.carriage.section == section) return *line.carriage.association;
    used.insert(*line.carriage.association);
  }
  uint32_t number = 1;
  while (used.contains(number)) ++number;
  return number;
}

bool IsCarried(const std::vector<OuterLine>& lines, size_t section) {
  return std::ranges::any_of(lines,
                             [&](const OuterLine& one) { return one.carriage.section == section; });
}

// A line without channels stands for a whole section.
bool IsAccepted(const OuterLine& line, const sdp::Description& inner) {
  const Carriage& carriage = line.carriage;
  if (line.offered.port == 0 || !carriage.section) return false;
  const sdp::Media& media = inner.media[*carriage.section];
  const auto own = [&](uint16_t id) { return carriage.channels.contains(id); };
  return media.port != 0 &&
         (carriage.channels.empty() || std::ranges::any_of(MappedChannels(media), own));
}

void CloseLine(OuterLine& line) {
  line.offered.port = 0;
  line.carriage.channels.clear();
}

// The value of "a=rtpmap" or "a=fmtp" for a format, without the format.
std::optional<absl::string_view> OfFormat(const sdp::Media& media, absl::string_view name,
                                          const std::string& format) {
  for (absl::string_view value : media.Attributes(name)) {
    if (absl::ConsumePrefix(&value, format + " ")) return value;
  }
  return std::nullopt;
}

void AddFormat(const sdp::Media& from, const std::string& format, sdp::Media& to) {
  to.formats.push_back(format);
  for (const char* name : {"rtpmap", "fmtp"}) {
    if (const auto value = OfFormat(from, name, format)) {
      to.AddAttribute(name, absl::StrCat(format, " ", *value));
    }
  }
}

sdp::Media PlainOutline(const sdp::Media& inner) {
  sdp::Media outer{.type = inner.type, .port = kOpenPort};
  outer.proto = CarriesRtp(inner) ? "RTP/AVP" : inner.proto;
  for (const std::string& format : inner.formats) AddFormat(inner, format, outer);
  return outer;
}

sdp::Media ChannelOutline(const sdp::Media& inner, uint16_t id) {
  std::string subprotocol;
  for (const absl::string_view value : inner.Attributes("dcmap")) {
    const absl::StatusOr<sdp::Dcmap> dcmap = sdp::Dcmap::Parse(value);
    if (dcmap.ok() && dcmap->stream_id == id)
      subprotocol = absl::AsciiStrToLower(dcmap->subprotocol);
  }
  if (subprotocol == "msrp") return {{}, "message", kOpenPort, {}, "TCP/MSRP", {"*"}};
  if (subprotocol == "bfcp") return {{}, "application", kOpenPort, {}, "TCP/BFCP", {"*"}};
  if (subprotocol != "t140") return PlainOutline(inner);
  return {{{{'a', "rtpmap:98 t140/1000"}}}, "text", kOpenPort, {}, "RTP/AVP", {"98"}};
}

// A channel takes a line of its kind that an earlier exchange has closed, or a new last one.
void PlaceChannels(const sdp::Media& media, size_t section, std::vector<OuterLine>& lines) {
  const uint32_t number = AssociationNumber(lines, section);
  const auto add = [&](std::set<uint16_t> channels, sdp::Media outline) {
    auto line = std::ranges::find_if(lines, [&](const OuterLine& one) {
      return one.carriage.section == section && one.offered.port == 0 &&
             one.offered.type == outline.type;
    });
    if (line == lines.end()) line = lines.emplace(line);
    *line = {{section, number, std::move(channels)}, std::move(outline)};
  };
  std::set<uint16_t> unplaced = MappedChannels(media);
  bool carried = !unplaced.empty();
  for (const OuterLine& line : lines) {
    if (line.carriage.section != section || line.offered.port == 0) continue;
    for (const uint16_t id : line.carriage.channels) unplaced.erase(id);
    carried |= line.carriage.channels.empty();
  }
  for (const uint16_t id : unplaced) {
    // The offer is refused by then, and each channel costs a pass over the section.
    if (lines.size() > sdp::Description::kMaxMedia) return;
    add({id}, ChannelOutline(media, id));
  }
  if (!carried) add({}, PlainOutline(media));
}

void PlaceSection(const sdp::Media& media, size_t section, std::vector<OuterLine>& lines) {
  const bool channels = IsAssociation(media);
  for (OuterLine& line : lines) {
    if (line.carriage.section != section || media.port == 0) continue;
    if (line.carriage.association.has_value() != channels) {
      line.carriage.section.reset();
    } else if (!channels && (line.offered.port == 0 || line.offered.type != media.type)) {
      line.offered = PlainOutline(media);
    }
  }
  if (channels) return PlaceChannels(media, section, lines);
  if (!IsCarried(lines, section)) lines.push_back({{section}, PlainOutline(media)});
}

// The client's section that an outer line has carried so far, if it still carries the same kind.
std::optional<size_t> KnownSection(const std::vector<OuterLine>& lines, size_t index,
                                   std::optional<uint32_t> association) {
  for (size_t i = 0; i < lines.size(); ++i) {
    const Carriage& known = lines[i].carriage;
    if (known.section && known.association == association && (association || i == index)) {
      return known.section;
    }
  }
  return std::nullopt;
}

std::string EncodingOf(const sdp::Media& media, const std::string& format) {
  const std::vector<absl::string_view> parts =
      absl::StrSplit(OfFormat(media, "rtpmap", format).value_or(""), '/');
  return parts.size() < 2 ? "" : absl::AsciiStrToLower(absl::StrCat(parts[0], "/", parts[1]));
}

// The offered formats that the client has too, or else the first.
void DescribeOuterFormats(const sdp::Media& offered, const sdp::Media& inner, sdp::Media& outer) {
  std::map<std::string, std::string> encodings;
  for (const std::string& format : inner.formats) encodings[format] = EncodingOf(inner, format);
  for (const std::string& format : offered.formats) {
    const std::string encoding = EncodingOf(offered, format);
    const auto same = [&](const std::string& other) {
      const std::string& theirs = encodings[other];
      return encoding.empty() || theirs.empty() ? format == other : encoding == theirs;
    };
    if (!CarriesRtp(offered) || std::ranges::any_of(inner.formats, same)) {
      AddFormat(offered, format, outer);
    }
  }
  if (outer.formats.empty()) AddFormat(offered, offered.formats[0], outer);
}

// RFC 4568 section 5.1.2: the offered tag and suite, with a key of the same size.
void DescribeIdleKey(const sdp::Media& offered, const std::string& key, sdp::Media& outer) {
  const std::vector<std::string> words =
      absl::StrSplit(offered.Attribute("crypto").value_or(""), absl::ByAnyChar(" :|"));
  std::string theirs;
  if (words.size() < 4 || !absl::Base64Unescape(words[3], &theirs)) return;
  outer.AddAttribute("crypto", absl::StrCat(words[0], " ", words[1], " inline:",
                                            absl::Base64Escape(key.substr(0, theirs.size()))));
}

// An SCTP association shows its channels. For any other section their attributes are its own.
void DescribeOuterChannels(const OuterLine& line, const sdp::Media& inner, sdp::Media& outer) {
  const bool association = absl::StrContains(outer.proto, "SCTP");
  for (const absl::string_view value : inner.Attributes(association ? "dcmap" : "dcsa")) {
    const absl::StatusOr<sdp::Dcsa> split = sdp::Dcsa::Parse(value);
    if (!split.ok() || !line.carriage.channels.contains(split->stream_id)) continue;
    if (association) {
      outer.AddAttribute("dcmap", value);
    } else if (!StaysOnItsLeg(split->attribute)) {
      outer.Add('a', split->attribute);
    }
  }
  if (association) outer.AddAttribute("sctp-port", inner.Attribute("sctp-port").value_or("5000"));
  if (absl::StrContains(outer.proto, "MSRP")) outer.AddAttribute("msrp-cema");
}

void DescribeOuterConnection(const sdp::Media& offered, SdpType type,
                             const sdp::Section& fingerprints, sdp::Media& outer) {
  const bool passive = offered.Attribute("setup") == "passive";
  outer.AddAttribute("setup", type == SdpType::kOffer ? "actpass" : passive ? "active" : "passive");
  if (const auto connection = offered.Attribute("connection")) {
    outer.AddAttribute("connection", *connection);
  }
  if (!absl::StrContains(outer.proto, "TLS")) return;
  for (const absl::string_view value : fingerprints.Attributes("fingerprint")) {
    outer.AddAttribute("fingerprint", value);
  }
}

void DescribeOpenLine(const Tunnelling& tunnelling, const OuterLine& line,
                      const sdp::Description& inner, SdpType type, sdp::Media& outer) {
  const sdp::Media& media = inner.media[*line.carriage.section];
  outer.port = media.port;
  DescribeOuterFormats(line.offered, media, outer);
  if (line.carriage.association) DescribeOuterChannels(line, media, outer);
  if (CarriesRtp(outer)) {
    DescribeIdleKey(line.offered, tunnelling.idle_key, outer);
  } else {
    DescribeOuterConnection(line.offered, type, inner.ScopeOf(media, "fingerprint"), outer);
  }
  std::optional<sdp::Direction> direction = sdp::Direction::Of(outer);
  if (!direction) direction = ReadDirection(inner, media);
  std::erase_if(outer.lines, [](const auto& one) { return sdp::Direction::Parse(one.value); });
  if (type == SdpType::kAnswer) NarrowAnswer(sdp::Direction::Of(line.offered), direction);
  if (direction) outer.AddAttribute(direction->ToString());
  std::ranges::copy_if(media.lines, std::inserter(outer.lines, outer.lines.begin()),
                       [](const sdp::Line& one) { return one.type == 'b'; });
}

// What the ordinary medium of a core's slot is to the client.
Carriage OrdinaryCarriage(const Negotiation& negotiation, uint32_t core_stream_id) {
  Carriage carriage;
  std::set<uint32_t> streams;
  for (const ChannelMedium* channel : negotiation.Channels()) {
    if (channel->stream_id != core_stream_id) continue;
    carriage.channels.insert(channel->dcmap.stream_id);
    streams.insert(channel->association_id);
  }
  for (const ApplicationChannel& channel : negotiation.applications) {
    if (!channel.open() || channel.ends.core.association_id != core_stream_id) continue;
    carriage.channels.insert(channel.dcmap.stream_id);
    streams.insert(channel.ends.client.association_id);
  }
  const uint32_t stream_id = streams.empty() ? core_stream_id : *streams.begin();
  // It joins channels of several associations, or has one of our own making.
  if (streams.size() > 1 || stream_id == 0) return {};
  const std::vector<Slot>& slots = negotiation.legs.client.slots;
  if (const Slot* slot = Find(slots, stream_id)) carriage.section = slot - slots.data();
  return carriage;
}

}  // namespace

bool AdoptOrdinaryLines(Negotiation& negotiation, sdp::Description& offer, Tunnelling& tunnelling) {
  std::vector<OuterLine>& lines = tunnelling.lines;
  for (const Slot& slot : negotiation.legs.core.slots) {
    OuterLine line{OrdinaryCarriage(negotiation, slot.stream_id)};
    if (!line.carriage.section) return false;
    const sdp::Media& media = offer.media[*line.carriage.section];
    if (IsAssociation(media)) {
      line.carriage.association = AssociationNumber(lines, *line.carriage.section);
    }
    // For a later offer, which has no ordinary sections to go by.
    line.offered = line.carriage.channels.empty()
                       ? PlainOutline(media)
                       : ChannelOutline(media, *line.carriage.channels.begin());
    line.offered.proto = slot.outline.proto;
    lines.push_back(std::move(line));
  }
  for (size_t i = 0; i < offer.media.size(); ++i) {
    if (IsCarried(lines, i)) continue;
    const absl::string_view mid = offer.media[i].Attribute("mid").value_or("");
    const std::vector<std::string> group = sdp::BundleGroup(offer, mid);
    if ((!group.empty() && group[0] == mid) || lines.size() == sdp::Description::kMaxMedia) {
      return false;
    }
    CloseSection(offer, i);
    lines.push_back({{i}, PlainOutline(offer.media[i])});
    CloseLine(lines.back());
  }
  return true;
}

absl::Status PlaceSections(Tunnelling& tunnelling) {
  const sdp::Description& offer = tunnelling.said.client;
  for (size_t i = 0; i < offer.media.size(); ++i) PlaceSection(offer.media[i], i, tunnelling.lines);
  for (OuterLine& line : tunnelling.lines) {
    if (!IsAccepted(line, offer)) CloseLine(line);
  }
  if (tunnelling.lines.size() <= sdp::Description::kMaxMedia) return absl::OkStatus();
  return absl::UnimplementedError("the other party's SDP has no room for a media section");
}

absl::StatusOr<sdp::Description> ArrangeSections(const sdp::Description& outer, SdpType type,
                                                 Tunnelling& tunnelling) {
  absl::StatusOr<Unwrapped> unwrapped = Unwrap(outer, type);
  if (!unwrapped.ok()) return unwrapped.status();
  const bool offer = type == SdpType::kOffer;
  const size_t known = tunnelling.lines.size();
  if (offer ? outer.media.size() < known : outer.media.size() != known) {
    return absl::InvalidArgumentError("the SDP has the wrong number of media sections");
  }
  // Those that it leaves out are closed.
  sdp::Description inner{{}, tunnelling.said.client.media};
  for (size_t i = 0; i < inner.media.size(); ++i) CloseSection(inner, i);
  inner.session = unwrapped->inner.session;
  sdp::Description bare = outer;
  RemoveTra(bare);
  std::map<size_t, size_t> places;
  std::vector<OuterLine> lines;
  for (size_t i = 0; i < outer.media.size(); ++i) {
    OuterLine& line = lines.emplace_back(OuterLine{unwrapped->carriages[i], bare.media[i]});
    std::optional<size_t>& section = line.carriage.section;
    const auto before = KnownSection(tunnelling.lines, i, line.carriage.association);
    if (!section) continue;
    if (!before && !offer)
      return absl::InvalidArgumentError("the answer wraps what was not offered");
    const size_t place =
        places.emplace(*section, before.value_or(inner.media.size())).first->second;
    inner.media.resize(std::max(inner.media.size(), place + 1));
    inner.media[place] = unwrapped->inner.media[*section];
    section = place;
    if (const auto direction = ReadDirection(outer, outer.media[i])) {
      line.offered.AddAttribute(direction->ToString());
    }
  }
  if (inner.media.size() > sdp::Description::kMaxMedia) {
    return absl::InvalidArgumentError("the client's SDP has no room for a media section");
  }
  if (offer) tunnelling.lines = std::move(lines);
  return inner;
}

void CommitLines(Tunnelling& tunnelling) {
  for (OuterLine& line : tunnelling.lines) {
    if (!IsAccepted(line, tunnelling.said.client) || !IsAccepted(line, tunnelling.said.core)) {
      CloseLine(line);
    }
  }
}

std::vector<sdp::Media> DescribeOuter(const Tunnelling& tunnelling, const sdp::Description& inner,
                                      SdpType type) {
  std::vector<sdp::Media> sections;
  for (const OuterLine& line : tunnelling.lines) {
    sdp::Media& outer = sections.emplace_back();
    outer.type = line.offered.type;
    outer.proto = line.offered.proto;
    if (const auto mid = line.offered.Attribute("mid")) outer.AddAttribute("mid", *mid);
    if (IsAccepted(line, inner)) {
      DescribeOpenLine(tunnelling, line, inner, type, outer);
    } else {
      outer.formats = {line.offered.formats[0]};
    }
  }
  return sections;
}

}  // namespace sluice::interwork
