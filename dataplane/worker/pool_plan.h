#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

namespace sluice::worker {

// In each receive queue and each transmit queue. A NIC keeps a buffer for each.
inline constexpr uint16_t kDescriptors = 1024;

// The size of one worker's pool of packet buffers.
struct PoolPlan {
  // For DPDK itself, the rings and the devices' queues.
  static constexpr size_t kSharedMegabytes = 64;

  PoolPlan(size_t workers, size_t devices)
      : buffers(12287 + std::max<size_t>(devices, 2) * 2 * kDescriptors),
        cache(std::min<size_t>(512, 2048 / workers)),
        megabytes((buffers + 1) * 3 / 1024),
        total_megabytes(kSharedMegabytes + workers * megabytes) {}

  size_t buffers;
  // Every worker that frees a handed-over packet keeps up to 1.5 times this many of our buffers.
  size_t cache;
  size_t megabytes;
  // All that DPDK needs, with the pools of all workers.
  size_t total_megabytes;
};

}  // namespace sluice::worker
