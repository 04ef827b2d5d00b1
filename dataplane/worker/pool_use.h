#pragma once

#include <cstddef>

namespace sluice::worker {

// Of one worker's packet buffers. Those that a device holds are in use.
struct PoolUse {
  size_t used = 0;
  size_t total = 0;
};

// For any thread, while the workers run. It is exact only while no packet moves.
PoolUse ReadPoolUse(size_t worker);

}  // namespace sluice::worker
