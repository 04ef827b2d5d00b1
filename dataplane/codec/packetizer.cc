#include "dataplane/codec/packetizer.h"

#include <algorithm>
#include <utility>

namespace sluice::codec {

Packetizer::Packetizer(const MediaFormat& format, uint32_t preferred_rate, Ticks ptime,
                       uint32_t first_timestamp)
    : format_(format),
      encoder_(MakeEncoder(format, preferred_rate, ptime)),
      packet_samples_(TicksToSamples(encoder_->ptime(), encoder_->sample_rate())),
      first_timestamp_(first_timestamp) {}

void Packetizer::Restart(Ticks time) {
  pcm_.clear();
  // Receivers of framed codecs expect timestamps to move by whole frames.
  position_ = std::max(position_, time - time % Ticks(20ms));
  phase_ = time - position_;
  after_break_ = true;
}

std::optional<Ticks> Packetizer::due() const {
  if (pcm_.size() < packet_samples_) return std::nullopt;
  return position_ + phase_;
}

void Packetizer::Send(Output& output) {
  Bytes payload = encoder_->Encode(std::span(pcm_).first(packet_samples_));
  output.Count(Counter::kTranscodedFrames);
  if (payload.empty()) return Skip();
  output.packets.push_back({format_.payload_type, std::exchange(after_break_, false),
                            TimestampAt(position_), std::move(payload)});
  Advance();
}

void Packetizer::Skip() {
  after_break_ = true;
  Advance();
}

void Packetizer::Advance() {
  pcm_.erase(pcm_.begin(), pcm_.begin() + static_cast<ptrdiff_t>(packet_samples_));
  position_ += encoder_->ptime();
}

uint32_t Packetizer::TimestampAt(Ticks time) const {
  return first_timestamp_ + static_cast<uint32_t>(time / SamplesToTicks(1, format_.clock_rate));
}

}  // namespace sluice::codec
