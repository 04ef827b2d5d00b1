#include "dataplane/rtp/ecn_endpoint.h"

#include <algorithm>

namespace sluice::rtp {

EcnEndpoint::EcnEndpoint(Runtime& runtime, Reception& reception, EcnMode mode, bool midway,
                         Hooks hooks)
    : runtime_(runtime),
      reception_(reception),
      mode_(mode),
      hooks_(std::move(hooks)),
      marker_(mode == EcnMode::kProbing, midway),
      reporter_(Reporter::Random(runtime.random)),
      feedback_(runtime.scheduler, [this] { SendFeedback(); }),
      summary_(runtime.scheduler, [this] { SendSummary(); }) {
  summary_.Start(Reporter::kInterval / 2);
}

void EcnEndpoint::OnRtpReceived(Packet& packet, const Header& header) {
  const TrafficClass received = packet.received_class();
  packet.set_received_class(TrafficClass::Of(received.code_point(), Ecn::kNotEct));
  marker_.OnPeerHeard();
  if (received.ecn() == Ecn::kCongestion) runtime_.Count(Counter::kEcnCongestionMarks);
  if (tally_.Count(header, received.ecn()) && !feedback_.running()) {
    feedback_.Start(std::max(next_feedback_ - runtime_.now(), Duration::zero()));
  }
}

void EcnEndpoint::OnRtcpReceived(const RtcpParts& parts) {
  marker_.OnPeerHeard();
  marker_.OnRtcp(parts);
  NoteFailure();
}

void EcnEndpoint::OnSendingRtp(Packet& packet) {
  const Ecn ecn =
      marker_.Mark(Load32(packet.data() + 8), Load16(packet.data() + 2), runtime_.now());
  packet.set_send_class(TrafficClass::Of(0, ecn));
  NoteFailure();
}

void EcnEndpoint::OnSendingRtcp(Packet& packet) {
  constexpr size_t kLargestCompound = 1200;
  constexpr size_t kRoomForSrtcp = 32;
  bool has_blocks = false;
  bool closed = false;
  for (const RtcpPart& part : ParseRtcp(packet.bytes()).value_or(RtcpParts())) {
    if (part.type() == RtcpPart::kSourceDescription) reporter_.Adopt(part);
    has_blocks |= part.blocks() > 0;
    // Nothing may follow these (RFC 3550 sections 6.1 and 6.4.1).
    closed |= part.padded() || part.type() == RtcpPart::kBye;
  }
  if (!has_blocks || closed || packet.size() + tally_.summary_size() > kLargestCompound ||
      packet.tailroom() < tally_.summary_size() + kRoomForSrtcp) {
    return;
  }
  tally_.AppendSummary(packet, Load32(packet.data() + 4));
  summary_.Start(Reporter::kInterval * 3 / 2);
}

void EcnEndpoint::SendFeedback() {
  next_feedback_ = runtime_.now() + kFeedbackSpacing;
  Packet packet = runtime_.packets.Allocate();
  if (!packet) return;
  reporter_.Begin(packet, {}, nullptr, runtime_.now());
  tally_.AppendFeedback(packet, reporter_.ssrc);
  hooks_.send_rtcp(std::move(packet));
}

void EcnEndpoint::SendSummary() {
  summary_.Start(Reporter::NextInterval(runtime_.random));
  Packet packet = runtime_.packets.Allocate();
  if (!packet) return;
  reporter_.Begin(packet, {}, &reception_, runtime_.now());
  tally_.AppendSummary(packet, reporter_.ssrc);
  hooks_.send_rtcp(std::move(packet));
}

void EcnEndpoint::NoteFailure() {
  if (marker_.failure().empty() || std::exchange(failed_, true)) return;
  runtime_.Count(Counter::kEcnFailures);
  hooks_.on_failure(marker_.failure());
}

}  // namespace sluice::rtp
