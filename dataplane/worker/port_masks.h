#pragma once

#include <cstdint>
#include <vector>

#include "dataplane/net/plan.h"

namespace sluice::worker {

struct PortMask {
  uint16_t value = 0;
  uint16_t mask = 0;
};

// The fewest masks that match exactly the range. Most NICs match masks, but not ranges.
inline std::vector<PortMask> MasksFor(const net::PortRange& range) {
  std::vector<PortMask> masks;
  for (uint32_t start = range.first; start <= range.last;) {
    uint32_t size = 1;
    while (start % (2 * size) == 0 && start + 2 * size - 1 <= range.last) size *= 2;
    masks.push_back({static_cast<uint16_t>(start), static_cast<uint16_t>(~(size - 1))});
    start += size;
  }
  return masks;
}

}  // namespace sluice::worker
