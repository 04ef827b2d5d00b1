#include "dataplane/codec/direction.h"

#include <algorithm>
#include <utility>

namespace sluice::codec {
namespace {

uint32_t HighestSampleRate(const std::vector<MediaFormat>& formats) {
  uint32_t rate = 8000;
  for (const MediaFormat& format : formats) {
    if (format.transcodable()) rate = std::max(rate, SampleRate(format));
  }
  return rate;
}

void Conceal(Decoder& decoder, ByteView next, std::span<int16_t> pcm) {
  const size_t step = TicksToSamples(20ms, decoder.sample_rate());
  for (; pcm.size() > step; pcm = pcm.subspan(step)) decoder.Conceal({}, pcm.first(step));
  decoder.Conceal(next, pcm);
}

}  // namespace

Direction::Direction(const Leg& from, const Leg& to, const MediaFormat& format,
                     uint32_t first_timestamp)
    : formats_(from.receives),
      packetizer_(format, HighestSampleRate(formats_), std::chrono::floor<Ticks>(to.ptime),
                  first_timestamp),
      events_(to.sends, packetizer_) {}

void Direction::Receive(const Arrival& packet, Output& output) {
  const auto format = std::ranges::find(formats_, packet.payload_type, &MediaFormat::payload_type);
  if (format == formats_.end() || !IsAudioRate(format->clock_rate)) {
    return output.Count(Counter::kDropRtpPayloadType);
  }
  if (packet.payload.empty()) return output.Count(Counter::kDropAudioMalformed);
  if (format->Is("telephone-event")) {
    const Ticks start =
        due() ? packetizer_.position() : std::max(packetizer_.position(), packet.time);
    return events_.Relay(packet, format->clock_rate, start, output);
  }
  if (!format->transcodable() && !format->Is("CN")) {
    return output.Count(Counter::kDropRtpPayloadType);
  }
  ReceiveAudio(packet, *format, output);
}

void Direction::ReceiveAudio(const Arrival& packet, const MediaFormat& format, Output& output) {
  const uint32_t rate = packetizer_.encoder().sample_rate();
  const Source& source = sources_.try_emplace(format.payload_type, format, rate).first->second;
  auto frames = source.decoder->Split(packet.payload);
  if (!frames || frames->back().offset + frames->back().duration > kMaxReceivedPtime) {
    return output.Count(Counter::kDropAudioMalformed);
  }
  // Requests act as their frames are played, and so in order. This one came without audio.
  if (frames->back().bytes.empty()) return PassModeRequest(format, frames->back());
  const bool stopped = !buffer_.due();
  if (const auto drop = buffer_.Insert(packet, format.clock_rate, *std::move(frames))) {
    output.Count(*drop);
  }
  if (stopped) packetizer_.Restart(*buffer_.due());
}

void Direction::PassModeRequest(const MediaFormat& format, const CodedFrame& frame) {
  if (frame.mode_request && opposite_ != nullptr &&
      opposite_->packetizer_.format().Is(format.name)) {
    opposite_->packetizer_.encoder().RequestMode(*frame.mode_request);
  }
}

void Direction::AdvanceTo(Ticks now, Output& output) {
  for (auto next = due(); next && *next <= now; next = due()) {
    if (next != packetizer_.due()) {
      Play(buffer_.Pop(), output);
    } else if (events_.Covers(packetizer_.position())) {
      packetizer_.Skip();
    } else {
      packetizer_.Send(output);
    }
  }
}

// The buffer's first step is always a frame.
void Direction::Play(const JitterBuffer::Step& step, Output& output) {
  if (step.entry) playing_ = &sources_.at(step.entry->payload_type);
  Decoder& decoder = *playing_->decoder;
  Pcm pcm(TicksToSamples(step.duration, decoder.sample_rate()));
  if (step.entry) {
    PassModeRequest(playing_->format, step.entry->frame);
    if (!decoder.Decode(step.entry->frame.bytes, pcm)) {
      output.Count(Counter::kDropAudioMalformed);
      output.Count(Counter::kConcealedFrames);
      Conceal(decoder, {}, pcm);
    }
  } else {
    const bool may_hold_fec = step.lost && step.next != nullptr &&
                              step.next->payload_type == playing_->format.payload_type;
    Conceal(decoder, may_hold_fec ? ByteView(step.next->frame.bytes) : ByteView(), pcm);
    if (step.lost && !events_.Covers(packetizer_.position())) {
      output.Count(Counter::kConcealedFrames);
    }
  }
  if (!step.skipped) {
    packetizer_.Append(playing_->resampler.Convert(std::move(pcm)));
  } else if (step.entry) {
    output.Count(Counter::kDropAudioOverflow);
  }
}

}  // namespace sluice::codec
