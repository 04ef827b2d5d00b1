#include "dataplane/codec/event_relay.h"

#include <algorithm>
#include <utility>

namespace sluice::codec {
namespace {

// Section 2.3: |event|E|R|volume|duration|.
constexpr size_t kReportSize = 4;
constexpr uint8_t kEnd = 0x80;
constexpr uint8_t kVolume = 0x3f;
// Section 2.5.1.3: a longer event is sent in segments.
constexpr int64_t kSegment = 0xffff;
// How long audio stays off for an event whose end may be lost.
constexpr Ticks kPatience = 150ms;
// Beyond these a lower sequence number is a wrap or a restart, not a straggler.
constexpr int kMaxMisorder = 100;
constexpr Ticks kMaxEventLag = 1s;

}  // namespace

EventRelay::EventRelay(const std::vector<MediaFormat>& formats, const Packetizer& audio)
    : audio_(audio) {
  const uint32_t audio_rate = audio.format().clock_rate;
  for (const MediaFormat& format : formats) {
    if (!format.Is("telephone-event") || !IsAudioRate(format.clock_rate)) continue;
    if (!format_ || (format_->clock_rate != audio_rate && format.clock_rate == audio_rate)) {
      format_ = format;
    }
  }
  if (!format_) return;
  // Section 2.4.1: without a list, a receiver takes the DTMF events.
  accepted_ = ParseNumbers(format_->parameters);
  if (accepted_.none()) accepted_ = ParseNumbers("0-15");
}

bool EventRelay::Follow(const Arrival& packet, uint32_t clock_rate, Ticks start) {
  const uint8_t code = packet.payload[0];
  if (event_ && event_->ssrc == packet.ssrc) {
    const bool same_code = code == event_->code;
    if (same_code && packet.timestamp == event_->timestamp) return true;
    const auto age = static_cast<uint16_t>(event_->sequence - packet.sequence);
    if (age < kMaxMisorder && packet.time - event_->arrival < kMaxEventLag) return false;
    if (same_code && !event_->ended && packet.timestamp - event_->timestamp == kSegment) {
      event_->earlier_segments += SamplesToTicks(kSegment, clock_rate);
      return true;
    }
  }
  // Events that come in a burst must neither overlap nor share a timestamp.
  if (event_) start = std::max(start, event_->start + std::max<Ticks>(event_->duration, 1ms));
  event_ = Event{.code = code, .start = start, .ssrc = packet.ssrc};
  return true;
}

void EventRelay::Relay(const Arrival& packet, uint32_t clock_rate, Ticks start, Output& output) {
  const Bytes& report = packet.payload;
  if (report.size() % kReportSize != 0) return output.Count(Counter::kDropAudioMalformed);
  if (!accepted_[report[0]]) return output.Count(Counter::kDropRtpPayloadType);
  if (!Follow(packet, clock_rate, start)) return output.Count(Counter::kDropAudioLate);
  Event& event = *event_;
  const bool ends = (report[1] & kEnd) != 0;
  const Ticks duration = event.earlier_segments + SamplesToTicks(Load16(&report[2]), clock_rate);
  if (!ends && (event.ended || duration < event.duration)) {
    return output.Count(Counter::kDropAudioLate);
  }
  event.timestamp = packet.timestamp;
  event.sequence = packet.sequence;
  event.arrival = packet.time;
  event.duration = std::max(event.duration, duration);
  event.ended = ends;

  const int64_t samples = TicksToSamples(event.duration, format_->clock_rate);
  for (; samples > (event.segments_sent + 1) * kSegment; ++event.segments_sent) {
    Send(report[1] & kVolume, kSegment, output);
  }
  Send(report[1] & (kEnd | kVolume), samples - event.segments_sent * kSegment, output);
}

// Section 2.1: the timestamps are those of the audio, even if the event format has another rate.
void EventRelay::Send(uint8_t flags, int64_t duration, Output& output) {
  Bytes report = {event_->code, flags, 0, 0};
  Store16(&report[2], static_cast<uint16_t>(duration));
  const Ticks start =
      event_->start + SamplesToTicks(event_->segments_sent * kSegment, format_->clock_rate);
  output.packets.push_back({format_->payload_type, !std::exchange(event_->announced, true),
                            audio_.TimestampAt(start), std::move(report)});
}

bool EventRelay::Covers(Ticks position) const {
  return event_ && position >= event_->start &&
         position < event_->start + event_->duration + (event_->ended ? Ticks(0) : kPatience);
}

}  // namespace sluice::codec
