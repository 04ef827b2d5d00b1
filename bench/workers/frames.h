#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include "dataplane/base/bytes.h"

namespace sluice::saturation {

// One frame of voice, in whole cache lines as in a NIC's buffer.
struct alignas(64) Frame {
  // A longer one is cut, and then fails its verification.
  void Assign(ByteView from) {
    size = static_cast<uint16_t>(std::min(from.size(), bytes.size()));
    CopyTo(bytes.data(), from.first(size));
  }
  ByteView view() const { return {bytes.data(), size}; }

  std::array<uint8_t, 254> bytes;
  uint16_t size;
};

using Frames = std::vector<Frame>;

}  // namespace sluice::saturation
