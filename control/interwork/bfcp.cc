#include "control/interwork/bfcp.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "control/interwork/tcp_end.h"

namespace sluice::interwork {
namespace {

TcpProfile BfcpProfile(const BfcpSession& session) { return {TcpPayload::kBfcp, session.core_tls}; }

absl::StatusOr<BfcpEnd> ReadBfcpEnd(const sdp::Section& section, TcpEnd tcp,
                                    std::optional<sdp::Direction> direction) {
  if (tcp.setup == sdp::Setup::kHoldconn) {
    return absl::UnimplementedError("BFCP for a data channel has no setup:holdconn");
  }
  // RFC 8855 section 5.1.
  const std::vector<absl::string_view> versions =
      absl::StrSplit(section.Attribute("bfcpver").value_or("1"), ' ');
  if (std::ranges::count(versions, "1") == 0) {
    return absl::UnimplementedError("BFCP over a reliable transport needs version 1 in a=bfcpver");
  }
  BfcpEnd end{std::move(tcp), direction, CrossingLines(section)};
  std::erase_if(end.lines.lines, [](const sdp::Line& line) { return line.type != 'a'; });
  return end;
}

// A client that names no role leaves it to us.
absl::StatusOr<BfcpEnd> ReadBfcpChannelEnd(const Channel& channel) {
  const sdp::Section& embedded = channel.embedded;
  const absl::StatusOr<sdp::Setup> setup =
      sdp::ParseSetup(embedded.Attribute("setup").value_or("actpass"));
  if (!setup.ok()) return setup.status();
  std::optional<sdp::Direction> direction = sdp::Direction::Of(embedded);
  if (channel.on_hold) StopReceiving(direction);
  return ReadBfcpEnd(
      embedded,
      {.setup = *setup,
       .connection = absl::AsciiStrToLower(embedded.Attribute("connection").value_or(""))},
      direction);
}

absl::StatusOr<BfcpEnd> ReadBfcpSectionEnd(const Reading& reading, const sdp::Media& media,
                                           const BfcpSession* session) {
  if (session != nullptr && TcpProfileOf(media) != BfcpProfile(*session)) {
    return absl::UnimplementedError("floor control can go on only with the same transport");
  }
  const bool known = session != nullptr && session->ends.core;
  // The defaults are those of RFC 4145 section 4.1.
  absl::StatusOr<TcpEnd> tcp =
      ReadTcpEnd(reading, media, known ? &session->ends.core->tcp : nullptr,
                 reading.is_offer() ? sdp::Setup::kActive : sdp::Setup::kPassive);
  if (!tcp.ok()) return tcp.status();
  NoteCarrier(reading, TcpProfileOf(media)->tls);
  return ReadBfcpEnd(media, *std::move(tcp), ReadDirection(reading.description, media));
}

bool LeavesConnection(const Reading& reading, const BfcpSession& session, const BfcpEnd& end) {
  const std::optional<BfcpEnd>& before = session.ends[reading.from];
  return !before || AsksForNewConnection(reading, end.tcp) ||
         before->tcp.address != end.tcp.address || before->tcp.fingerprints != end.tcp.fingerprints;
}

// What the other party is told of `party`. A connection that stays keeps its roles.
sdp::Setup BfcpSetupOf(const BfcpSession& session, Party party) {
  if (session.connects) return session.ends[party]->tcp.setup;
  return session.active == party ? sdp::Setup::kActive : sdp::Setup::kPassive;
}

BfcpSession& OpenBfcp(Reading& reading, BfcpSession* session, BfcpEnd end, bool tls) {
  if (session == nullptr) {
    session =
        &reading.negotiation.bfcp.emplace_back(BfcpSession{{reading.negotiation.NewStreamId()}});
    session->core_tls = tls;
  }
  session->fate = Fate::kOpen;
  session->connects = !session->agreed || LeavesConnection(reading, *session, end);
  session->ends[reading.from] = std::move(end);
  return *session;
}

absl::Status AcceptBfcp(const Reading& reading, BfcpSession& session, BfcpEnd end) {
  const Party offerer = Other(reading.from);
  const sdp::Setup offered = BfcpSetupOf(session, offerer);
  sdp::Setup& setup = end.tcp.setup;
  if (reading.from == Party::kClient && setup == sdp::Setup::kActpass) setup = Opposite(offered);
  if (LeavesConnection(reading, session, end) || (session.connects && !reading.answered)) {
    session.connects = true;
    ++session.connections;
  }
  if (session.connects) {
    if (setup == sdp::Setup::kActpass || !Allows(offered, Opposite(setup))) {
      return absl::UnimplementedError("the BFCP setup of the answer does not fit the offer");
    }
    session.active = setup == sdp::Setup::kActive ? reading.from : offerer;
    session.offerer = offerer;
  }
  NarrowAnswer(session.ends[offerer]->direction, end.direction);
  session.ends[reading.from] = std::move(end);
  session.fate = Fate::kOpen;
  return absl::OkStatus();
}

void AddBfcpLines(const BfcpSession& session, Party far, sdp::Section& section) {
  const BfcpEnd& end = *session.ends[far];
  section.AddAttribute("connection", session.connects ? "new" : "existing");
  section.lines.insert(section.lines.end(), end.lines.lines.begin(), end.lines.lines.end());
  if (end.direction) section.AddAttribute(end.direction->ToString());
}

class BfcpChannels final : public Subprotocol {
 public:
  absl::string_view token() const override { return "bfcp"; }
  absl::string_view title() const override { return "BFCP"; }

  absl::StatusOr<ChannelMedium*> ReadOffer(Reading& reading, const Channel& channel,
                                           ChannelMedium* kept) const override {
    absl::StatusOr<BfcpEnd> end = ReadBfcpChannelEnd(channel);
    if (!end.ok()) return end.status();
    return &OpenBfcp(reading, static_cast<BfcpSession*>(kept), *std::move(end),
                     OffersTlsToCore(reading));
  }

  absl::Status ReadAnswer(Reading& reading, const Channel& channel,
                          ChannelMedium& offered) const override {
    absl::StatusOr<BfcpEnd> end = ReadBfcpChannelEnd(channel);
    return end.ok() ? AcceptBfcp(reading, static_cast<BfcpSession&>(offered), *std::move(end))
                    : end.status();
  }

  // An offer makes a lost connection again (RFC 8856 section 7.1).
  bool Repeats(const Reading& reading, const Channel& channel,
               const ChannelMedium& /*ended*/) const override {
    const absl::StatusOr<BfcpEnd> end = ReadBfcpChannelEnd(channel);
    return end.ok() && !AsksForNewConnection(reading, end->tcp);
  }

  absl::Status OfferToCore(Reading& reading, ChannelMedium& medium) const override {
    return KeepOrTakeSlot(reading.negotiation.legs.core, medium,
                          BfcpProfile(static_cast<BfcpSession&>(medium)).Outline());
  }

  ChannelMedium& Replace(Negotiation& negotiation, ChannelMedium& old) const override {
    BfcpSession& successor = Succeed(negotiation, negotiation.bfcp, static_cast<BfcpSession&>(old));
    successor.active.reset();
    successor.connects = true;
    return successor;
  }

  sdp::Section Describe(const ChannelMedium& medium) const override {
    const auto& session = static_cast<const BfcpSession&>(medium);
    sdp::Section section;
    section.AddAttribute("setup", sdp::ToString(BfcpSetupOf(session, Party::kCore)));
    AddBfcpLines(session, Party::kCore, section);
    return section;
  }
};

}  // namespace

const Subprotocol& BfcpSubprotocol() {
  static const BfcpChannels subprotocol;
  return subprotocol;
}

bool IsBfcpOverTcp(const sdp::Media& media) {
  const std::optional<TcpProfile> profile = TcpProfileOf(media);
  return profile && profile->payload == TcpPayload::kBfcp;
}

absl::Status ReadBfcpSection(Reading& reading, const sdp::Media& media, Slot& slot) {
  if (media.port == 0) return absl::OkStatus();
  BfcpSession* known = Find(reading.negotiation.bfcp, slot.stream_id);
  const bool ended = known != nullptr && reading.is_offer() && HasEnded(*known, reading.ended);
  BfcpSession* kept = ended ? nullptr : known;
  absl::StatusOr<BfcpEnd> end = ReadBfcpSectionEnd(reading, media, kept);
  if (!end.ok()) return kept != nullptr ? end.status() : reading.Decline(end.status());
  if (!reading.is_offer()) return AcceptBfcp(reading, *known, *std::move(end));
  if (ended && !LeavesConnection(reading, *known, *end)) return absl::OkStatus();
  BfcpSession& session = OpenBfcp(reading, kept, *std::move(end), TcpProfileOf(media)->tls);
  if (kept == nullptr) session.dcmap = {.label = "floor control", .subprotocol = "bfcp"};
  slot.stream_id = session.stream_id;
  return absl::OkStatus();
}

void DescribeBfcpSection(const Writing& writing, const BfcpSession& session, sdp::Media& media) {
  DescribeTcpEnd(*writing.LocalOf(session), session.core_tls, BfcpSetupOf(session, Party::kClient),
                 media);
  AddBfcpLines(session, Party::kClient, media);
}

void WantBfcp(const Writing& writing, const BfcpSession& session, WantedStreams& wanted) {
  if (writing.to == Party::kClient) {
    WantChannel(session, session.ends.client.has_value(), wanted);
    return;
  }
  WantedStream& added = Want(wanted, session.stream_id, BfcpProfile(session).Transport());
  if (!session.active) return;
  added.tcp_peer = session.connections;
  WantTcpEnd(
      BfcpProfile(session), session.ends.core->tcp,
      {.connects = session.active != Party::kCore, .offered = session.offerer != Party::kCore},
      added.stream);
}

}  // namespace sluice::interwork
