#include "dataplane/codec/duplex.h"

#include <algorithm>

#include "dataplane/codec/direction.h"

namespace sluice::codec {

Duplex::Duplex(const std::array<Leg, 2>& legs, const std::array<uint32_t, 2>& first_timestamps) {
  for (const size_t from : {0, 1}) {
    const Leg& to = legs[1 - from];
    const auto format = std::ranges::find_if(to.sends, &MediaFormat::transcodable);
    if (format == to.sends.end()) continue;
    directions_[from] =
        std::make_unique<Direction>(legs[from], to, *format, first_timestamps[from]);
  }
  for (const size_t from : {0, 1}) {
    if (directions_[from]) directions_[from]->set_opposite(directions_[1 - from].get());
  }
}

Duplex::~Duplex() = default;

std::optional<Time> Duplex::Run(const Arrivals& arrivals, Time now,
                                std::array<Output, 2>& outputs) {
  std::optional<Ticks> due;
  for (const size_t from : {0, 1}) {
    Output& output = outputs[1 - from];
    if (!directions_[from]) {
      output.counts.assign(arrivals[from].size(), Counter::kDropRtpPayloadType);
      continue;
    }
    Direction& direction = *directions_[from];
    for (const Arrival& packet : arrivals[from]) {
      // A packet that comes just at its time is not late.
      direction.AdvanceTo(packet.time - Ticks(1), output);
      direction.Receive(packet, output);
    }
    direction.AdvanceTo(ToTicks(now), output);
    due = Earliest(due, direction.due());
  }
  if (!due) return std::nullopt;
  return Time(std::chrono::ceil<Duration>(*due));
}

}  // namespace sluice::codec
