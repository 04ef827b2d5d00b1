#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

namespace sluice::worker {

// In each receive queue and each transmit queue. A NIC keeps a buffer for each.
inline constexpr uint16_t kDescriptors = 1024;

// The size of one worker's pool of packet buffers.
struct PoolPlan {
  PoolPlan(size_t workers, size_t devices)
      : buffers(12287 + std::max<size_t>(devices, 2) * 2 * kDescriptors),
        cache(std::min<size_t>(512, 2048 / workers)),
        megabytes((buffers + 1) * 3 / 1024) {}

  size_t buffers;
  // Every worker that frees a handed-over packet keeps up to 1.5 times this many of our buffers.
  size_t cache;
  size_t megabytes;
};

}  // namespace sluice::worker
