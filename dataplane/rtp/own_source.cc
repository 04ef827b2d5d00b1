#include "dataplane/rtp/own_source.h"

#include <algorithm>

namespace sluice::rtp {

OwnSource::OwnSource(Runtime& runtime, Session& session)
    : runtime_(runtime),
      session_(session),
      mid_(Media(), session.media()),
      // Far from the wrap, so that an SRTP peer that misses the first packets keeps count.
      last_{.sequence = static_cast<uint16_t>(runtime.random.Next() % 32768)},
      reporter_(Reporter::Random(runtime.random)),
      report_(runtime.scheduler, [this] { Report(); }) {
  last_.ssrc = reporter_.ssrc;
  report_.Start(Reporter::kInterval / 4);
}

void OwnSource::Send(uint8_t payload_type, bool marker, uint32_t timestamp, ByteView payload) {
  if (!session_.mode().sends) return runtime_.Count(Counter::kDropRtpMode);
  if (payload_type != last_.payload_type || clock_rate_ == 0) {
    const auto& formats = session_.media().remote;
    const auto format = std::ranges::find(formats, payload_type, &MediaFormat::payload_type);
    if (format != formats.end()) clock_rate_ = format->clock_rate;
  }
  last_ = {payload_type, marker, static_cast<uint16_t>(last_.sequence + 1), timestamp, last_.ssrc};
  last_sent_ = runtime_.now();
  // Without a buffer it still uses up its number, so that the peer sees the loss.
  Packet packet = runtime_.packets.Copy(payload);
  if (!packet) return;
  ++packets_;
  octets_ += payload.size();
  last_.WriteFixedPart(packet.Prepend(Header::kFixedSize));
  if (mid_.adds()) mid_.Rewrite(packet, last_);
  session_.SendRtp(std::move(packet), last_);
}

// The time since the host's start stands in for wall-clock time, as section 6.4.1 allows.
std::array<uint8_t, 20> OwnSource::SenderInfo() const {
  const Duration now = runtime_.now().time_since_epoch();
  std::array<uint8_t, 20> bytes{};
  uint8_t* info = bytes.data();
  Store32(info, static_cast<uint32_t>(now / 1s));
  Store32(info + 4, static_cast<uint32_t>(((now % 1s).count() << 32) / 1'000'000));
  Store32(info + 8, last_.timestamp + (runtime_.now() - last_sent_) * clock_rate_ / 1s);
  Store32(info + 12, packets_);
  Store32(info + 16, octets_);
  return bytes;
}

void OwnSource::Report() {
  report_.Start(Reporter::NextInterval(runtime_.random));
  Packet packet = runtime_.packets.Allocate();
  if (!packet) return;
  const bool sender = std::exchange(packets_at_report_, packets_) != packets_;
  const auto info = SenderInfo();
  reporter_.Begin(packet, sender ? ByteView(info) : ByteView(), &session_.reception(),
                  runtime_.now());
  session_.SendRtcp(std::move(packet));
}

}  // namespace sluice::rtp
