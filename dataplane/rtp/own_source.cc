#include "dataplane/rtp/own_source.h"

#include <algorithm>

#include "absl/strings/escaping.h"

namespace sluice::rtp {
namespace {

constexpr uint8_t kCname = 1;

// RFC 7022 section 5.
std::string RandomCname(RandomSource& random) {
  std::array<uint8_t, 12> bytes{};
  random.Fill(bytes);
  return absl::Base64Escape(std::string(AsText(bytes)));
}

}  // namespace

OwnSource::OwnSource(Runtime& runtime, Session& session)
    : runtime_(runtime),
      session_(session),
      mid_(Media(), session.media()),
      // Far from the wrap, so that an SRTP peer that misses the first packets keeps count.
      last_{.sequence = static_cast<uint16_t>(runtime.random.Next() % 32768),
            .ssrc = static_cast<uint32_t>(runtime.random.Next()) | 1},
      cname_(RandomCname(runtime.random)),
      report_(runtime.scheduler, [this] { Report(); }) {
  report_.Start(kReportInterval / 4);
}

void OwnSource::Send(uint8_t payload_type, bool marker, uint32_t timestamp, ByteView payload) {
  if (!session_.mode().sends) return runtime_.Count(Counter::kDropRtpMode);
  Packet packet = runtime_.packets.Copy(payload);
  if (!packet) return;
  if (payload_type != last_.payload_type || clock_rate_ == 0) {
    const auto& formats = session_.media().remote;
    const auto format = std::ranges::find(formats, payload_type, &MediaFormat::payload_type);
    if (format != formats.end()) clock_rate_ = format->clock_rate;
  }
  last_ = {payload_type, marker, static_cast<uint16_t>(last_.sequence + 1), timestamp, last_.ssrc};
  last_sent_ = runtime_.now();
  ++packets_;
  octets_ += payload.size();
  last_.WriteFixedPart(packet.Prepend(Header::kFixedSize));
  if (mid_.adds()) mid_.Rewrite(packet, last_);
  session_.SendRtp(std::move(packet), last_);
}

// The time since the host's start stands in for wall-clock time, as section 6.4.1 allows.
void OwnSource::AppendSenderInfo(Packet& packet) {
  const Duration now = runtime_.now().time_since_epoch();
  uint8_t* info = packet.Append(20);
  Store32(info, static_cast<uint32_t>(now / 1s));
  Store32(info + 4, static_cast<uint32_t>(((now % 1s).count() << 32) / 1'000'000));
  Store32(info + 8, last_.timestamp + (runtime_.now() - last_sent_) * clock_rate_ / 1s);
  Store32(info + 12, packets_);
  Store32(info + 16, octets_);
}

void OwnSource::Report() {
  report_.Start(kReportInterval / 2 + Duration(runtime_.random.Next() % kReportInterval.count()));
  Packet packet = runtime_.packets.Allocate();
  if (!packet) return;
  Store32(packet.Append(8) + 4, last_.ssrc);
  const bool sender = std::exchange(packets_at_report_, packets_) != packets_;
  if (sender) AppendSenderInfo(packet);
  std::array<uint8_t, RtcpPart::kBlockSize> block{};
  const bool has_block = session_.reception().WriteBlock(block, runtime_.now());
  if (has_block) CopyTo(packet.Append(block.size()), block);
  WriteRtcpHeader(packet.bytes(), sender ? RtcpPart::kSenderReport : RtcpPart::kReceiverReport,
                  has_block ? 1 : 0);

  const size_t size = RoundUpTo4(10 + cname_.size() + 1);
  const MutableByteView description(packet.Append(size), size);
  std::ranges::fill(description, 0);
  WriteRtcpHeader(description, RtcpPart::kSourceDescription, 1);
  Store32(&description[4], last_.ssrc);
  description[8] = kCname;
  description[9] = static_cast<uint8_t>(cname_.size());
  CopyTo(&description[10], AsBytes(cname_));
  session_.SendRtcp(std::move(packet));
}

}  // namespace sluice::rtp
