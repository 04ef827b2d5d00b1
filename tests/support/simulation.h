#pragma once

#include <cstdint>
#include <functional>
#include <random>

#include "dataplane/base/runtime.h"

namespace sluice::testing {

class HeapPacketPool final : public PacketPool {
 public:
  Packet Allocate() override;
  void Free(void* handle) override;

  size_t in_use() const { return in_use_; }
  // Allocate fails while this many are in use.
  void set_limit(size_t limit) { limit_ = limit; }

 private:
  size_t in_use_ = 0;
  size_t limit_ = SIZE_MAX;
};

class SeededRandom final : public RandomSource {
 public:
  explicit SeededRandom(uint64_t seed) : engine_(seed) {}
  void Fill(MutableByteView bytes) override;
  Bytes Take(size_t size);
  bool Chance(double probability);

 private:
  std::mt19937_64 engine_;
};

// A runtime in virtual time.
class Simulation {
 public:
  explicit Simulation(uint64_t seed = 1) : random(seed) {}

  void RunFor(Duration duration);
  // False if `done` still does not hold after `limit`.
  [[nodiscard]] bool RunUntil(const std::function<bool()>& done, Duration limit = 60s);

  HeapPacketPool packets;
  Scheduler scheduler;
  Counters counters;
  SeededRandom random;
  Runtime runtime{scheduler, packets, counters, random};
};

}  // namespace sluice::testing
