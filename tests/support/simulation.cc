#include "tests/support/simulation.h"

#include <algorithm>

namespace sluice::testing {

Packet HeapPacketPool::Allocate() {
  if (in_use_ >= limit_) return {};
  ++in_use_;
  auto* buffer = new uint8_t[kHeadroom + kDataRoom];
  return {*this, buffer, {buffer, kHeadroom + kDataRoom}, kHeadroom, 0};
}

void HeapPacketPool::Free(void* handle) {
  --in_use_;
  delete[] static_cast<uint8_t*>(handle);
}

void SeededRandom::Fill(MutableByteView bytes) {
  for (size_t at = 0; at < bytes.size(); at += sizeof(uint64_t)) {
    const uint64_t value = engine_();
    std::memcpy(bytes.data() + at, &value, std::min(sizeof value, bytes.size() - at));
  }
}

Bytes SeededRandom::Take(size_t size) {
  Bytes bytes(size);
  Fill(bytes);
  return bytes;
}

bool SeededRandom::Chance(double probability) {
  return std::bernoulli_distribution(probability)(engine_);
}

void Simulation::RunFor(Duration duration) {
  (void)RunUntil([] { return false; }, duration);
}

bool Simulation::RunUntil(const std::function<bool()>& done, Duration limit) {
  const Time end = scheduler.now() + limit;
  while (true) {
    scheduler.RunTasks();
    if (done()) return true;
    if (scheduler.now() >= end) return false;
    scheduler.RunTasks();
    scheduler.AdvanceTo(scheduler.now() + Scheduler::kTick);
  }
}

}  // namespace sluice::testing
