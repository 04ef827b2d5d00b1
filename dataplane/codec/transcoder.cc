#include "dataplane/codec/transcoder.h"

#include <utility>

#include "dataplane/codec/place.h"

namespace sluice::codec {

Transcoder::Transcoder(Farm& farm, const std::array<Leg, 2>& legs, Send send)
    : farm_(farm),
      place_(std::make_shared<Farm::Place>(
          Farm::Place{.legs = legs,
                      .first_timestamps = {static_cast<uint32_t>(farm.runtime_.random.Next()),
                                           static_cast<uint32_t>(farm.runtime_.random.Next())},
                      .send = std::move(send)})) {
  farm_.places_.push_back(place_);
}

Transcoder::~Transcoder() {
  place_->taken = false;
  std::erase(farm_.places_, place_);
}

void Transcoder::Receive(size_t leg, const Frame& frame) {
  const Runtime& runtime = farm_.runtime_;
  std::vector<Arrival>& waiting = place_->waiting[leg];
  if (frame.payload.size() > Farm::kMaxPayloadSize || waiting.size() >= Farm::kMaxWaitingPackets) {
    return runtime.Count(Counter::kDropAudioOverflow);
  }
  waiting.push_back({.time = ToTicks(runtime.now()),
                     .payload_type = frame.payload_type,
                     .sequence = frame.sequence,
                     .timestamp = frame.timestamp,
                     .ssrc = frame.ssrc,
                     .payload = ToBytes(frame.payload)});
  farm_.Wake();
}

}  // namespace sluice::codec
