#pragma once

#include <cstdint>

#include "dataplane/base/bytes.h"
#include "dataplane/base/counters.h"
#include "dataplane/base/packet.h"
#include "dataplane/base/scheduler.h"

namespace sluice {

// Unpredictable in a worker, seeded in a test.
class RandomSource {
 public:
  virtual ~RandomSource() = default;
  virtual void Fill(MutableByteView bytes) = 0;

  uint64_t Next() {
    uint8_t bytes[8];
    Fill(bytes);
    return Load64(bytes);
  }
};

// All that a protocol knows of the world. It belongs to one thread and outlives its users.
struct Runtime {
  Scheduler& scheduler;
  PacketPool& packets;
  Counters& counters;
  RandomSource& random;

  Time now() const { return scheduler.now(); }
  void Count(Counter counter) const { counters.Add(counter); }
};

}  // namespace sluice
