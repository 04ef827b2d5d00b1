#pragma once

#include <cstdint>

namespace sluice::tcp {

// A smaller MSS is raised to this, so that a peer cannot demand a packet for every byte.
inline constexpr uint16_t kMinMss = 88;

// What the two SYNs settle.
struct Agreement {
  uint16_t mss = 0;
  uint8_t send_scale = 0;
  uint8_t receive_scale = 0;
  bool sack = false;
};

}  // namespace sluice::tcp
