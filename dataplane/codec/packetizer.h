#pragma once

#include <memory>
#include <optional>

#include "dataplane/codec/codec.h"

namespace sluice::codec {

// Encodes the audio for one leg into paced packets, and keeps that leg's RTP clock.
class Packetizer {
 public:
  Packetizer(const MediaFormat& format, uint32_t preferred_rate, Ticks ptime,
             uint32_t first_timestamp);

  const MediaFormat& format() const { return format_; }
  Encoder& encoder() { return *encoder_; }

  // Begins a new run of audio at `time`. The timestamps skip the break before it.
  void Restart(Ticks time);
  void Append(const Pcm& pcm) { pcm_.insert(pcm_.end(), pcm.begin(), pcm.end()); }
  // When the next packet is to be sent; nothing until its audio is there.
  std::optional<Ticks> due() const;
  void Send(Output& output);
  void Skip();

  // The start of the audio that is not sent yet.
  Ticks position() const { return position_; }
  uint32_t TimestampAt(Ticks time) const;

 private:
  void Advance();

  const MediaFormat format_;
  const std::unique_ptr<Encoder> encoder_;
  const size_t packet_samples_;
  const uint32_t first_timestamp_;
  Pcm pcm_;
  Ticks position_{};
  // How long after its position a packet is sent.
  Ticks phase_{};
  bool after_break_ = true;
};

}  // namespace sluice::codec
