#pragma once

#include <bitset>
#include <optional>
#include <vector>

#include "dataplane/codec/packetizer.h"

namespace sluice::codec {

// Carries telephone events (RFC 4733) to a leg with another clock, report by report. An event
// starts where that leg's audio stands when it is first reported, so it does not matter on which
// clock a sender with mismatched rates counts its timestamps.
class EventRelay {
 public:
  // `formats` are those of the leg that `audio` serves.
  EventRelay(const std::vector<MediaFormat>& formats, const Packetizer& audio);

  // `start` is where on the audio's line a new event would begin.
  void Relay(const Arrival& packet, uint32_t clock_rate, Ticks start, Output& output);
  // Whether an event takes the place of the audio at this position.
  bool Covers(Ticks position) const;

 private:
  struct Event {
    uint8_t code = 0;
    Ticks start{};
    Ticks duration{};
    bool ended = false;

    // As received: the latest report, and the length of the segments before its own.
    uint32_t ssrc = 0;
    uint32_t timestamp = 0;
    uint16_t sequence = 0;
    Ticks arrival{};
    Ticks earlier_segments{};

    bool announced = false;
    int64_t segments_sent = 0;
  };

  // Finds the report's event. False if it is of one that is over.
  bool Follow(const Arrival& packet, uint32_t clock_rate, Ticks start);
  void Send(uint8_t flags, int64_t duration, Output& output);

  const Packetizer& audio_;
  std::optional<MediaFormat> format_;
  std::bitset<256> accepted_;
  std::optional<Event> event_;
};

}  // namespace sluice::codec
