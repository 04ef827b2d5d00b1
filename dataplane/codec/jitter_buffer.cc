#include "dataplane/codec/jitter_buffer.h"

#include <algorithm>
#include <utility>

namespace sluice::codec {
namespace {

// A timestamp this far ahead of the time that passed, or this far back, has jumped.
constexpr Ticks kMaxLead = 200ms;
constexpr Ticks kMaxLag = 1s;
// The delay is cut by what no packet of such a window needed.
constexpr Ticks kWindow = 2s;
constexpr Ticks kMinGap = std::chrono::duration_cast<Ticks>(2500us);
constexpr Ticks kMaxGapStep = 20ms;

}  // namespace

// Where the packet's timestamp lies on the line, unless it starts a new numbering.
std::optional<Ticks> JitterBuffer::Locate(const Arrival& packet, uint32_t clock_rate,
                                          Ticks last_offset) const {
  if (packet.ssrc != newest_.ssrc || clock_rate != newest_.clock_rate) return std::nullopt;
  const Ticks position =
      newest_.position +
      SamplesToTicks(static_cast<int32_t>(packet.timestamp - newest_.timestamp), clock_rate);
  const bool sent_later = static_cast<int16_t>(packet.sequence - newest_.sequence) > 0;
  if (position - newest_.end > packet.time - newest_.arrival + kMaxLead) return std::nullopt;
  if (position + last_offset < newest_.end - (sent_later ? Ticks(0) : kMaxLag)) return std::nullopt;
  return position;
}

bool JitterBuffer::IsVacant(Ticks position, Ticks duration) const {
  const auto after = frames_.lower_bound(position);
  if (after != frames_.end() && after->first < position + duration) return false;
  if (after == frames_.begin()) return position >= played_end_;
  const auto& [start, before] = *std::prev(after);
  return position >= start + before.frame.duration;
}

std::optional<Counter> JitterBuffer::Insert(const Arrival& packet, uint32_t clock_rate,
                                            std::vector<CodedFrame> frames) {
  if (!due_) {
    *this = {};
    due_ = packet.time + kDelay;
  }
  const Ticks restart = std::max(newest_.end, cursor_ + packet.time + kDelay - *due_);
  const Ticks start =
      Locate(packet, clock_rate, frames.back().offset).value_or(restart - frames.front().offset);
  std::optional<Counter> drop = Counter::kDropAudioLate;
  for (CodedFrame& frame : frames) {
    const Ticks position = start + frame.offset;
    const Ticks end = position + frame.duration;
    if (!IsVacant(position, frame.duration)) continue;
    if (frames_.size() >= kMaxFrames || PlayTime(position) - packet.time > kMaxDelay) {
      // The next packet follows directly on those held, or it would be too early as well.
      newest_.clock_rate = 0;
      return Counter::kDropAudioOverflow;
    }
    // Its time was filled in, but nothing later was played: go back, with that much more delay.
    cursor_ = std::min(cursor_, position);
    NoteMargin(PlayTime(position) - packet.time, packet.time);
    frames_.emplace(position, Entry{packet.payload_type, packet.sequence, std::move(frame)});
    if (end > newest_.end) {
      newest_ = {packet.ssrc, clock_rate, packet.timestamp, packet.sequence, packet.time,
                 start,       end};
    }
    drop.reset();
  }
  return drop;
}

void JitterBuffer::NoteMargin(Ticks margin, Ticks now) {
  least_margin_ = std::min(least_margin_, margin);
  if (now < window_end_) return;
  surplus_ = std::max(least_margin_ - kDelay, Ticks(0));
  least_margin_ = margin - surplus_;
  window_end_ = now + kWindow;
}

JitterBuffer::Step JitterBuffer::Gap() const {
  Step step{.duration = std::clamp(played_duration_, kMinGap, kMaxGapStep), .lost = !in_pause_};
  if (frames_.empty()) return step;
  const auto& [position, next] = *frames_.begin();
  // A sender that suppresses silence without notice leaves no hole in its sequence numbers.
  if (static_cast<uint16_t>(next.sequence - played_sequence_) == 1) step.lost = false;
  if (position - cursor_ <= step.duration) {
    step.duration = position - cursor_;
    step.next = &next;
  }
  return step;
}

JitterBuffer::Step JitterBuffer::Pop() {
  Step step;
  // A gap too short to conceal is closed.
  if (!frames_.empty() && frames_.begin()->first - cursor_ < kMinGap) {
    auto node = frames_.extract(frames_.begin());
    const Entry& entry = step.entry.emplace(std::move(node.mapped()));
    cursor_ = node.key();
    step.duration = played_duration_ = entry.frame.duration;
    played_end_ = cursor_ + step.duration;
    played_sequence_ = entry.sequence;
    in_pause_ = entry.frame.silence;
  } else {
    step = Gap();
  }
  cursor_ += step.duration;
  step.skipped = step.duration <= surplus_;
  if (step.skipped) {
    surplus_ -= step.duration;
  } else {
    *due_ += step.duration;
  }
  if (frames_.empty() && cursor_ - played_end_ >= (in_pause_ ? kMaxPause : kMaxGap)) due_.reset();
  return step;
}

}  // namespace sluice::codec
