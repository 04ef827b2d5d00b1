#include "control/interwork/msrp.h"

#include "absl/strings/match.h"
#include "control/interwork/msrp_end.h"
#include "control/interwork/tcp_end.h"

namespace sluice::interwork {
namespace {

using absl::UnimplementedError;
using sdp::Setup;

// Of the lines of an association, which are copied for each of its channels.
constexpr size_t kMaxSharedSize = 2048;

// RFC 8873 section 4.4.
absl::StatusOr<MsrpEnd> ReadClientEnd(const Channel& channel) {
  const std::optional<absl::string_view> setup = channel.embedded.Attribute("setup");
  if (!setup) return UnimplementedError("MSRP needs a setup attribute in a=dcsa");
  absl::StatusOr<MsrpEnd> end = ReadMsrpChannelEnd(channel.embedded, *setup);
  if (!end.ok()) return end;
  // What the client says of the whole association holds for each channel in it.
  std::vector<sdp::Line>& lines = end->lines.lines;
  const sdp::Section& shared = *channel.shared;
  size_t size = 0;
  for (const sdp::Line& line : shared.lines) size += line.value.size() + sizeof("a=\n");
  if (size > kMaxSharedSize) {
    return UnimplementedError(
        absl::StrCat("the association has over ", kMaxSharedSize, " bytes of other lines"));
  }
  lines.insert(lines.begin(), shared.lines.begin(), shared.lines.end());
  if (channel.on_hold) StopReceiving(end->direction);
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
  const std::optional<TcpProfile> profile = TcpProfileOf(media);
  if (!profile || profile->payload != TcpPayload::kMsrp) {
    return UnimplementedError("only m=message with TCP/MSRP or TCP/TLS/MSRP is supported");
  }
  if (session != nullptr && session->core_tls != profile->tls) {
    return UnimplementedError("only m=message with the same transport can go on with a session");
  }
  const bool known = session != nullptr && session->ends.core;
  absl::StatusOr<MsrpEnd> end = ReadMsrpSectionEnd(
      reading, media, known ? &session->ends.core->tcp : nullptr, DefaultSetup(reading, session));
  if (!end.ok()) return end;
  if (end->setup == Setup::kHoldconn) return UnimplementedError("MSRP has no setup:holdconn");
  NoteCarrier(reading, profile->tls);
  return end;
}

absl::Status Accept(const Reading& reading, MsrpSession& session, MsrpEnd end) {
  const MsrpEnd& offered = *session.ends[Other(reading.from)];
  // RFC 6135 section 4.2.2.
  if (end.setup == Setup::kActpass || !Allows(offered.setup, Opposite(end.setup))) {
    return UnimplementedError("the MSRP setup of the answer does not fit the offer");
  }
  NarrowAnswer(offered.direction, end.direction);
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
  session.core_tls =
      reading.from == Party::kCore ? !end.tcp.fingerprints.empty() : OffersTlsToCore(reading);
  session.ends[reading.from] = std::move(end);
  return reading.negotiation.msrp.emplace_back(std::move(session));
}

void Reopen(const Reading& reading, MsrpSession& session, MsrpEnd end) {
  session.fate = Fate::kOpen;
  session.ends[reading.from] = std::move(end);
}

class MsrpChannels final : public Subprotocol {
 public:
  absl::string_view token() const override { return "msrp"; }
  absl::string_view title() const override { return "MSRP"; }

  absl::StatusOr<ChannelMedium*> ReadOffer(Reading& reading, const Channel& channel,
                                           ChannelMedium* kept) const override {
    absl::StatusOr<MsrpEnd> end = ReadClientEnd(channel);
    if (!end.ok()) return end.status();
    if (kept == nullptr) return &AddSession(reading, *std::move(end));
    Reopen(reading, static_cast<MsrpSession&>(*kept), *std::move(end));
    return kept;
  }

  absl::Status ReadAnswer(Reading& reading, const Channel& channel,
                          ChannelMedium& offered) const override {
    absl::StatusOr<MsrpEnd> end = ReadClientEnd(channel);
    if (!end.ok()) return end.status();
    return Accept(reading, static_cast<MsrpSession&>(offered), *std::move(end));
  }

  bool Repeats(const Reading& /*reading*/, const Channel& channel,
               const ChannelMedium& ended) const override {
    const absl::StatusOr<MsrpEnd> end = ReadClientEnd(channel);
    return end.ok() && end->path == static_cast<const MsrpSession&>(ended).ends.client->path;
  }

  absl::Status OfferToCore(Reading& reading, ChannelMedium& medium) const override {
    const bool tls = static_cast<MsrpSession&>(medium).core_tls;
    return KeepOrTakeSlot(reading.negotiation.legs.core, medium,
                          TcpProfile{TcpPayload::kMsrp, tls}.Outline());
  }

  ChannelMedium& Replace(Negotiation& negotiation, ChannelMedium& old) const override {
    MsrpSession& successor = Succeed(negotiation, negotiation.msrp, static_cast<MsrpSession&>(old));
    successor.active.reset();
    return successor;
  }

  sdp::Section Describe(const ChannelMedium& medium) const override {
    const MsrpEnd& core = *static_cast<const MsrpSession&>(medium).ends.core;
    sdp::Section section;
    section.AddAttribute("msrp-cema");
    section.AddAttribute("setup", sdp::ToString(core.setup));
    AddMsrpLines(core, section);
    return section;
  }
};

}  // namespace

const Subprotocol& MsrpSubprotocol() {
  static const MsrpChannels subprotocol;
  return subprotocol;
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

bool AwaitsOwnPath(const MsrpSession& session) {
  const std::optional<MsrpEnd>& core = session.ends.core;
  return session.open() && !session.own_path && core && NeedsOwnPath(*core);
}

void KeepMsrpRoles(MsrpSession& session, Party to) {
  // An offer over TCP never says passive (RFC 6135 section 4.2.2).
  const Setup waiting = to == Party::kCore ? Setup::kActpass : Setup::kPassive;
  session.ends[Other(to)]->setup = session.active == to ? waiting : Setup::kActive;
}

void DescribeMessageSection(const Writing& writing, SdpType type, const MsrpSession& session,
                            sdp::Media& media) {
  const std::optional<MsrpEnd>& core = session.ends.core;
  DescribeMsrpLines(*session.ends.client,
                    session.own_path ? OwnPath(writing, session, session.core_tls) : "", media);
  DescribeTcpEnd(*writing.LocalOf(session), session.core_tls, session.ends.client->setup, media);
  if (SaysCema(type, core, session.own_path)) media.AddAttribute("msrp-cema");
}

void WantMsrp(const Writing& writing, const MsrpSession& session, WantedStreams& wanted) {
  const bool core = writing.to == Party::kCore;
  const TcpProfile profile{TcpPayload::kMsrp, session.core_tls};
  WantedStream& added =
      Want(wanted, session.stream_id, core ? profile.Transport() : v1::TRANSPORT_DATA_CHANNEL);
  v1::Stream& stream = added.stream;
  if (!core) WantChannel(session, session.ends.client.has_value(), wanted);
  // Our path has the port in it, so such a stream is reserved first and connected after.
  if (!session.active || (core && session.own_path && !writing.LocalOf(session))) return;
  if (core) {
    added.tcp_peer = session.core_peer;
    TcpEnd end = session.ends.core->tcp;
    end.address = MsrpAddress(*session.ends.core, session.own_path);
    WantTcpEnd(profile, end, {.connects = session.active != Party::kCore}, stream);
  }
  if (!session.own_path && session.ends.core->cema) return;
  v1::Msrp& msrp = *stream.mutable_msrp();
  if (core) msrp.set_application_aware(true);
  msrp.set_path(session.ends[writing.to]->path);
  // A peer that connects does so as it answers our new offer, before we have read that answer.
  const bool promised =
      session.active == Party::kCore && AwaitsOwnPath(session) && writing.LocalOf(session);
  msrp.set_local_path(core && (session.own_path || promised)
                          ? OwnPath(writing, session, session.core_tls)
                          : session.ends[Other(writing.to)]->path);
}

}  // namespace sluice::interwork
