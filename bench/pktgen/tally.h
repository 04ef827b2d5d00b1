#pragma once

#include <algorithm>
#include <cstdint>

namespace sluice::pktgen {

// In chunks or RTP packets.
struct Tally {
  // What is lost, unless it is still under way.
  uint64_t missing() const { return sent - std::min(sent, verified + excused); }
  // What left us and has not come back.
  uint64_t under_way() const { return sent - std::min(sent, refused + verified); }
  uint64_t least_verified_one_way() const {
    return std::min(verified_at_core, verified - verified_at_core);
  }

  uint64_t sent = 0;
  uint64_t verified = 0;
  uint64_t verified_at_core = 0;
  // How many of those sent may stay unverified.
  uint64_t excused = 0;
  // Those of the sent that found no room in our buffers.
  uint64_t refused = 0;
  // Packets that the group's loss took, and RTP packets that a faulty wire did.
  uint64_t dropped = 0;
  // Further copies of RTP packets, behind a faulty wire.
  uint64_t repeated = 0;
};

}  // namespace sluice::pktgen
