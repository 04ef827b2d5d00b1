#include "control/interwork/msrp.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_join.h"

namespace sluice::interwork {
namespace {

using absl::UnimplementedError;
using sdp::Setup;

constexpr size_t kMaxLabelSize = 256;
constexpr size_t kMaxPathSize = 1024;
// Of the lines of an association, which are copied for each of its channels.
constexpr size_t kMaxSharedSize = 2048;

absl::StatusOr<MsrpEnd> ReadEnd(const sdp::Section& section, absl::string_view setup) {
  const absl::StatusOr<Setup> role = sdp::ParseSetup(setup);
  if (!role.ok()) return role.status();
  if (*role == Setup::kHoldconn) return UnimplementedError("MSRP has no setup:holdconn");
  MsrpEnd end{.setup = *role,
              .path = absl::StrJoin(section.Attributes("path"), " "),
              .direction = sdp::Direction::Of(section),
              .lines = CrossingLines(section)};
  // The gateway takes URIs with one space between them, as a header has them.
  absl::RemoveExtraAsciiWhitespace(&end.path);
  if (end.path.empty() || end.path.size() > kMaxPathSize ||
      !std::ranges::all_of(end.path, absl::ascii_isprint)) {
    return UnimplementedError("MSRP needs a path attribute of at most 1024 printable characters");
  }
  return end;
}

void StopReceiving(MsrpEnd& end) {
  end.direction = {.sends = end.direction.value_or(sdp::Direction{}).sends, .receives = false};
}

// RFC 8873 sections 4.3 and 4.4.
absl::StatusOr<MsrpEnd> ReadClientEnd(const Reading& reading, const sdp::Media& media,
                                      const Association& association, const Channel& channel) {
  const sdp::Dcmap& dcmap = channel.dcmap;
  if (reading.is_offer() && !absl::EqualsIgnoreCase(dcmap.subprotocol, "msrp")) {
    return UnimplementedError("only the subprotocol msrp is supported");
  }
  if (!dcmap.ordered || dcmap.max_retr || dcmap.max_time) {
    return UnimplementedError("MSRP needs an ordered and reliable channel");
  }
  if (dcmap.label.size() > kMaxLabelSize) {
    return UnimplementedError(absl::StrCat("the label is over ", kMaxLabelSize, " bytes"));
  }
  const std::optional<absl::string_view> setup = channel.embedded.Attribute("setup");
  if (!setup) return UnimplementedError("MSRP needs a setup attribute in a=dcsa");
  absl::StatusOr<MsrpEnd> end = ReadEnd(channel.embedded, *setup);
  if (!end.ok()) return end;
  // What the client says of the whole association holds for each channel in it.
  std::vector<sdp::Line>& lines = end->lines.lines;
  const sdp::Section shared = CrossingLines(media);
  size_t size = 0;
  for (const sdp::Line& line : shared.lines) size += line.value.size() + sizeof("a=\n");
  if (size > kMaxSharedSize) {
    return UnimplementedError(
        absl::StrCat("the association has over ", kMaxSharedSize, " bytes of other lines"));
  }
  lines.insert(lines.begin(), shared.lines.begin(), shared.lines.end());
  if (!Find(reading.negotiation.transports, association.transport_id)->ice &&
      HasZeroAddress(reading.description, media))
    StopReceiving(*end);
  return end;
}

// A peer that knows no setup attribute connects as the first offerer, waits as the first answerer,
// and stays so (RFC 4975 section 5.4).
Setup DefaultSetup(const Reading& reading, const MsrpSession* session) {
  if (session != nullptr && session->agreed) {
    return session->active == Party::kCore ? Setup::kActive : Setup::kPassive;
  }
  return reading.is_offer() ? Setup::kActive : Setup::kPassive;
}

absl::StatusOr<MsrpEnd> ReadCoreEnd(const Reading& reading, const sdp::Media& media,
                                    const MsrpSession* session) {
  if (media.type != "message" || !absl::EqualsIgnoreCase(media.proto, "TCP/MSRP")) {
    return UnimplementedError("only m=message with TCP/MSRP is supported towards the core");
  }
  const sdp::Description& description = reading.description;
  std::optional<SocketAddress> before;
  if (session != nullptr && session->ends.core) before = session->ends.core->address;
  const absl::StatusOr<SocketAddress> address = ReadMediaAddress(description, media, before);
  if (!address.ok()) return address.status();
  absl::StatusOr<MsrpEnd> end =
      ReadEnd(media, description.ScopeOf(media, "setup")
                         .Attribute("setup")
                         .value_or(sdp::ToString(DefaultSetup(reading, session))));
  if (!end.ok()) return end;
  end->address = *address;
  end->cema = media.Attribute("msrp-cema").has_value();
  if (!end->direction) end->direction = sdp::Direction::Of(description.session);
  if (HasZeroAddress(description, media)) StopReceiving(*end);
  return end;
}

absl::Status Accept(const Reading& reading, MsrpSession& session, MsrpEnd end) {
  const MsrpEnd& offered = *session.ends[Other(reading.from)];
  // RFC 6135 section 4.2.2.
  if (end.setup == Setup::kActpass || !Allows(offered.setup, Opposite(end.setup))) {
    return UnimplementedError("the MSRP setup of the answer does not fit the offer");
  }
  // RFC 3264 section 6.1, for answerers that ignore directions.
  if (offered.direction && offered.direction != sdp::Direction{}) {
    const sdp::Direction said = end.direction.value_or(sdp::Direction{});
    end.direction = {.sends = said.sends && offered.direction->receives,
                     .receives = said.receives && offered.direction->sends};
  }
  std::optional<MsrpEnd>& known = session.ends[reading.from];
  // Two forks may be behind one address.
  if (reading.answered && reading.from == Party::kCore && known && known->path != end.path) {
    ++session.core_peer;
  }
  session.active = end.setup == Setup::kActive ? reading.from : Other(reading.from);
  session.fate = Fate::kOpen;
  known = std::move(end);
  return absl::OkStatus();
}

MsrpSession& AddSession(Reading& reading, MsrpEnd end) {
  MsrpSession session{{reading.negotiation.NewStreamId()}};
  session.own_path = reading.policy.msrp_application_aware || !end.cema;
  session.ends[reading.from] = std::move(end);
  return reading.negotiation.msrp.emplace_back(std::move(session));
}

void Reopen(const Reading& reading, MsrpSession& session, MsrpEnd end) {
  session.fate = Fate::kOpen;
  session.ends[reading.from] = std::move(end);
}

std::optional<SocketAddress> Literal(const sdp::MsrpHop& hop) {
  const std::optional<IpAddress> ip = IpAddress::Parse(hop.host);
  if (!ip || !ip->is_unicast() || hop.port == 0) return std::nullopt;
  return SocketAddress{*ip, hop.port};
}

// Without CEMA the path's first hop counts, unless CEMA was offered to a peer with no relay (RFC
// 6714 section 4.2). We resolve no host names, and take "c=" and "m=" for one.
SocketAddress CoreAddress(const MsrpSession& session) {
  const MsrpEnd& core = *session.ends.core;
  const std::vector<sdp::MsrpHop> hops = sdp::ParseMsrpPath(core.path);
  if (core.cema || (!session.own_path && hops.size() == 1)) return core.address;
  return Literal(hops.front()).value_or(core.address);
}

std::string OwnPath(const Writing& writing, const MsrpSession& session) {
  const v1::Address& address = writing.LocalOf(session)->local_connection_address();
  const bool v6 = absl::StrContains(address.ip(), ':');
  return absl::StrCat("msrp://", v6 ? "[" : "", address.ip(), v6 ? "]:" : ":", address.port(), "/",
                      writing.TokenOf(session), ";tcp");
}

void AddEnd(const MsrpEnd& end, sdp::Section& section) {
  section.lines.insert(section.lines.end(), end.lines.lines.begin(), end.lines.lines.end());
  if (end.direction) section.AddAttribute(end.direction->ToString());
}

void WantChannel(const MsrpSession& session, v1::Stream& stream) {
  v1::DataChannel& channel = *stream.mutable_data_channel();
  channel.set_association_stream_id(session.association_id);
  v1::Dcmap& dcmap = *channel.mutable_local_dcmap();
  dcmap.set_sctp_stream_id(session.dcmap.stream_id);
  dcmap.set_subprotocol(session.dcmap.subprotocol);
  dcmap.set_label(DisplayText(session.dcmap.label));
  if (session.ends.client) *channel.mutable_remote_dcmap() = dcmap;
}

}  // namespace

absl::Status ReadMsrpChannel(Reading& reading, const sdp::Media& media,
                             const Association& association, const Channel& channel) {
  std::list<MsrpSession>& sessions = reading.negotiation.msrp;
  const auto known = std::ranges::find_if(sessions, [&](const MsrpSession& session) {
    return session.fate == Fate::kDeclined && session.association_id == association.stream_id &&
           session.dcmap.stream_id == channel.dcmap.stream_id;
  });
  const size_t open = std::ranges::count_if(sessions, &MsrpSession::open);
  if (known == sessions.end() && (!reading.is_offer() || open >= kMaxChannels)) {
    return absl::OkStatus();
  }
  const auto named = [&](const absl::Status& status) {
    return absl::Status(status.code(),
                        absl::StrCat("a=dcmap:", channel.dcmap.stream_id, ": ", status.message()));
  };
  absl::StatusOr<MsrpEnd> end = ReadClientEnd(reading, media, association, channel);
  if (!end.ok()) {
    return known != sessions.end() ? named(end.status()) : reading.Decline(named(end.status()));
  }
  if (!reading.is_offer()) return Accept(reading, *known, *std::move(end));

  if (known != sessions.end()) {
    const bool same_path = known->ends.client->path == end->path;
    const bool same_label = known->dcmap.label == channel.dcmap.label;
    // An id serves a new channel only after its reset (RFC 8864 section 6.6.1).
    if (!HasEnded(*known, reading.ended)) {
      known->dcmap = channel.dcmap;
      Reopen(reading, *known, *std::move(end));
      return absl::OkStatus();
    }
    if (same_path && same_label) return absl::OkStatus();
  }
  MsrpSession& session = AddSession(reading, *std::move(end));
  session.association_id = association.stream_id;
  session.dcmap = channel.dcmap;
  return absl::OkStatus();
}

absl::Status ReadMessageSection(Reading& reading, const sdp::Media& media, Slot& slot) {
  if (media.port == 0) return absl::OkStatus();
  MsrpSession* known = Find(reading.negotiation.msrp, slot.stream_id);
  const bool ended = known != nullptr && reading.is_offer() && HasEnded(*known, reading.ended);
  MsrpSession* kept = ended ? nullptr : known;
  absl::StatusOr<MsrpEnd> end = ReadCoreEnd(reading, media, kept);
  if (!end.ok()) return kept != nullptr ? end.status() : reading.Decline(end.status());
  if (!reading.is_offer()) return Accept(reading, *known, *std::move(end));

  if (kept != nullptr) {
    Reopen(reading, *kept, *std::move(end));
  } else if (!ended || known->ends.core->path != end->path) {
    const bool file = end->lines.Attribute("file-selector").has_value();
    MsrpSession& session = AddSession(reading, *std::move(end));
    session.dcmap = {.label = file ? "file transfer" : "chat", .subprotocol = "msrp"};
    slot.stream_id = session.stream_id;
  }
  return absl::OkStatus();
}

absl::Status OfferMessageSection(Negotiation& negotiation, const MsrpSession& session) {
  if (Find(negotiation.legs.core.slots, session.stream_id) != nullptr) return absl::OkStatus();
  return TakeSlot(negotiation.legs.core, session,
                  {.type = "message", .proto = "TCP/MSRP", .formats = {"*"}});
}

MsrpSession& ReplaceMsrpSession(Negotiation& negotiation, MsrpSession& old) {
  MsrpSession& successor = negotiation.msrp.emplace_back(old);
  successor.stream_id = negotiation.NewStreamId();
  successor.agreed = false;
  successor.active.reset();
  old.fate = Fate::kClosed;
  if (Slot* slot = Find(negotiation.legs.core.slots, old.stream_id)) {
    slot->stream_id = successor.stream_id;
  }
  return successor;
}

bool HasEnded(const MsrpSession& session, const std::set<uint32_t>& ended) {
  return ended.contains(session.stream_id) || ended.contains(session.association_id);
}

bool AwaitsOwnPath(const MsrpSession& session) {
  const std::optional<MsrpEnd>& core = session.ends.core;
  if (!session.open() || session.own_path || !core || core->cema) return false;
  // It would connect to the client's path.
  if (core->setup != Setup::kPassive) return true;
  const std::vector<sdp::MsrpHop> hops = sdp::ParseMsrpPath(core->path);
  const auto matches = [&](const sdp::MsrpHop& hop) { return Literal(hop) == core->address; };
  return hops.size() > 1 && std::ranges::none_of(hops, matches);
}

void KeepMsrpRoles(MsrpSession& session, Party to) {
  // An offer over TCP never says passive (RFC 6135 section 4.2.2).
  const Setup waiting = to == Party::kCore ? Setup::kActpass : Setup::kPassive;
  session.ends[Other(to)]->setup = session.active == to ? waiting : Setup::kActive;
}

sdp::Section DescribeMsrpChannel(const MsrpSession& session) {
  sdp::Section section;
  section.AddAttribute("msrp-cema");
  section.AddAttribute("setup", sdp::ToString(session.ends.core->setup));
  AddEnd(*session.ends.core, section);
  return section;
}

void DescribeMessageSection(const Writing& writing, SdpType type, const MsrpSession& session,
                            sdp::Media& media) {
  AddEnd(*session.ends.client, media);
  std::ranges::stable_partition(media.lines,
                                [](const sdp::Line& line) { return line.type != 'a'; });
  if (session.own_path) {
    std::erase_if(media.lines, [](const sdp::Line& line) {
      return line.type == 'a' && absl::EqualsIgnoreCase(sdp::AttributeName(line.value), "path");
    });
    media.AddAttribute("path", OwnPath(writing, session));
  }
  media.AddAttribute("setup", sdp::ToString(session.ends.client->setup));
  // Neither the answer to a peer without CEMA nor the offer that falls back for it has it.
  if (!session.ends.core || session.ends.core->cema ||
      (type == SdpType::kOffer && !session.own_path)) {
    media.AddAttribute("msrp-cema");
  }
}

void WantMsrp(const Writing& writing, const MsrpSession& session, WantedStreams& wanted) {
  const bool core = writing.to == Party::kCore;
  WantedStream& added =
      Want(wanted, session.stream_id, core ? v1::TRANSPORT_TCP_MSRP : v1::TRANSPORT_DATA_CHANNEL);
  v1::Stream& stream = added.stream;
  if (!core) WantChannel(session, stream);
  // Our path has the port in it, so such a stream is reserved first and connected after.
  if (!session.active || (core && session.own_path && !writing.LocalOf(session))) return;
  if (core) {
    added.tcp_peer = session.core_peer;
    SetRemoteAddress(stream, CoreAddress(session));
    stream.mutable_tcp()->set_setup(session.active == Party::kCore ? v1::TCP_SETUP_PASSIVE
                                                                   : v1::TCP_SETUP_ACTIVE);
  }
  if (!session.own_path && session.ends.core->cema) return;
  v1::Msrp& msrp = *stream.mutable_msrp();
  if (core) msrp.set_application_aware(true);
  msrp.set_path(session.ends[writing.to]->path);
  msrp.set_local_path(core && session.own_path ? OwnPath(writing, session)
                                               : session.ends[Other(writing.to)]->path);
}

}  // namespace sluice::interwork
