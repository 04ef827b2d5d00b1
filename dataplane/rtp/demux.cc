#include "dataplane/rtp/demux.h"

#include <algorithm>

#include "dataplane/rtp/ecn_report.h"

namespace sluice::rtp {
namespace {

// FIR, TMMBR and REMB name their sources in the body (RFC 5104 section 4).
bool FeedbackConcerns(const RtcpPart& part, const Session& session) {
  if (part.Word(2) != 0) return session.SendsSource(part.Word(2));
  for (size_t word = 3; 4 * word < part.bytes.size(); ++word) {
    if (session.SendsSource(part.Word(word))) return true;
  }
  return false;
}

bool PartConcerns(const RtcpPart& part, const Session& session) {
  if (part.is_feedback()) return FeedbackConcerns(part, session);
  return session.ReceivesSource(part.sender()) ||
         std::ranges::any_of(ReadEcnReports(part), [&](const EcnReport& report) {
           return session.SendsSource(report.ssrc);
         });
}

// Appends what a report says of one session, and returns whether that was anything. An empty
// report remains, since a compound packet must start with one.
bool AppendReport(const RtcpPart& part, const Session& session, Packet& out) {
  const size_t start = out.size();
  const bool as_sender =
      part.type() == RtcpPart::kSenderReport && session.ReceivesSource(part.sender());
  const ByteView head = part.bytes.first(as_sender ? part.blocks_offset() : 8);
  CopyTo(out.Append(head.size()), head);
  size_t blocks = 0;
  for (size_t i = 0; i < part.blocks(); ++i) {
    if (!session.SendsSource(Load32(part.Block(i).data()))) continue;
    CopyTo(out.Append(RtcpPart::kBlockSize), part.Block(i));
    ++blocks;
  }
  WriteRtcpHeader(out.bytes().subspan(start),
                  as_sender ? RtcpPart::kSenderReport : RtcpPart::kReceiverReport, blocks);
  return as_sender || blocks > 0;
}

bool AppendShare(const RtcpParts& parts, const Session& session, Packet& out) {
  bool concerned = false;
  for (const RtcpPart& part : parts) {
    if (part.is_report()) {
      concerned |= AppendReport(part, session, out);
      continue;
    }
    if (part.type() != RtcpPart::kSourceDescription) {
      if (!PartConcerns(part, session)) continue;
      concerned = true;
    }
    CopyTo(out.Append(part.bytes.size()), part.bytes);
  }
  return concerned;
}

}  // namespace

bool Demux::ReceiveRtp(Packet packet) {
  const std::optional<Header> header = Header::Parse(packet.view());
  if (!header) return Drop(Counter::kDropRtpMalformed);
  Session* session = sessions_.size() == 1 ? sessions_[0] : Find(packet.view(), *header);
  if (session == nullptr) return Drop(Counter::kDropRtpUnknownStream);
  return session->ReceiveRtp(std::move(packet), *header);
}

Session* Demux::Find(ByteView packet, const Header& header) const {
  bool has_mid = false;
  for (Session* session : sessions_) {
    if (session->mid_extension_id() == 0) continue;
    const std::optional<ByteView> mid = FindExtension(packet, header, session->mid_extension_id());
    if (mid && AsText(*mid) == session->media().mid) return session;
    has_mid |= mid.has_value();
  }
  if (has_mid) return nullptr;

  Session* by_type = nullptr;
  size_t candidates = 0;
  for (Session* session : sessions_) {
    if (!session->ReceivesPayloadType(header.payload_type)) continue;
    if (session->ReceivesSource(header.ssrc)) return session;
    by_type = session;
    ++candidates;
  }
  return candidates == 1 ? by_type : nullptr;
}

bool Demux::ReceiveRtcp(Packet packet) {
  const std::optional<RtcpParts> parts = ParseRtcp(packet.bytes());
  if (!parts || packet.size() > PacketPool::kDataRoom) return Drop(Counter::kDropRtcpMalformed);
  if (sessions_.size() == 1) return sessions_[0]->ReceiveRtcp(std::move(packet));
  bool taken = false;
  bool admitted = false;
  for (Session* session : sessions_) {
    Packet share = runtime_.packets.Allocate();
    if (!share || !AppendShare(*parts, *session, share)) continue;
    share.set_received_class(packet.received_class());
    admitted |= session->ReceiveRtcp(std::move(share));
    taken = true;
  }
  return taken ? admitted : Drop(Counter::kDropRtpUnknownStream);
}

}  // namespace sluice::rtp
