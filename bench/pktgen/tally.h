#pragma once

#include <algorithm>
#include <cstdint>

namespace sluice::pktgen {

// In chunks or RTP packets.
struct Tally {
  // What is lost, unless it is still under way.
  uint64_t missing() const { return sent - std::min(sent, verified + excused); }

  uint64_t sent = 0;
  uint64_t verified = 0;
  // How many of those sent may stay unverified.
  uint64_t excused = 0;
  // Those of the sent that found no room in our buffers.
  uint64_t refused = 0;
  // Packets that the group's loss took.
  uint64_t dropped = 0;
};

}  // namespace sluice::pktgen
