#pragma once

#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "dataplane/codec/event_relay.h"
#include "dataplane/codec/frame.h"
#include "dataplane/codec/jitter_buffer.h"
#include "dataplane/codec/packetizer.h"
#include "dataplane/codec/resampler.h"

namespace sluice::codec {

// From one leg to the other: jitter buffer, decoder, resampler, encoder.
class Direction {
 public:
  // `format` is the transcodable one of `to` that it encodes into.
  Direction(const Leg& from, const Leg& to, const MediaFormat& format, uint32_t first_timestamp);

  // Mode requests that arrive here are meant for the encoder of `opposite`.
  void set_opposite(Direction* opposite) { opposite_ = opposite; }

  void Receive(const Arrival& packet, Output& output);
  void AdvanceTo(Ticks now, Output& output);
  std::optional<Ticks> due() const { return Earliest(buffer_.due(), packetizer_.due()); }

 private:
  struct Source {
    Source(const MediaFormat& of, uint32_t rate)
        : format(of), decoder(MakeDecoder(of, rate)), resampler(decoder->sample_rate(), rate) {}

    const MediaFormat& format;
    const std::unique_ptr<Decoder> decoder;
    Resampler resampler;
  };

  void ReceiveAudio(const Arrival& packet, const MediaFormat& format, Output& output);
  void PassModeRequest(const MediaFormat& format, const CodedFrame& frame);
  void Play(const JitterBuffer::Step& step, Output& output);

  const std::vector<MediaFormat> formats_;
  Direction* opposite_ = nullptr;
  JitterBuffer buffer_;
  // By payload type, each made when first needed.
  std::map<uint8_t, Source> sources_;
  Source* playing_ = nullptr;
  Packetizer packetizer_;
  EventRelay events_;
};

}  // namespace sluice::codec
