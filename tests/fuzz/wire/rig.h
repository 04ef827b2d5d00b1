#pragma once

#include <algorithm>
#include <cstdint>

#include "dataplane/base/packet.h"
#include "tests/fuzz/input.h"
#include "tests/support/simulation.h"

namespace sluice::fuzz {

// An input has no more steps than this, so that none takes long.
inline constexpr int kMaxWireSteps = 300;

// Streams and messages hold a pattern in which each byte follows from its place, modulo this.
inline constexpr uint32_t kPatternPeriod = 1 << 20;

// Not instrumented, since this loop would take most of a run's time.
#ifdef __clang__
#define SLUICE_UNTRACED __attribute__((no_sanitize("coverage", "address", "undefined"), noinline))
#else
#define SLUICE_UNTRACED
#endif
SLUICE_UNTRACED inline void FillPattern(uint8_t* bytes, size_t size, uint32_t place) {
  for (size_t i = 0; i < size; ++i, ++place) bytes[i] = place % kPatternPeriod * 0x9e3779b1 >> 24;
}
#undef SLUICE_UNTRACED

inline Bytes PatternFrom(uint32_t place, size_t size) {
  Bytes bytes(size);
  FillPattern(bytes.data(), size, place);
  return bytes;
}
inline bool IsPatternFrom(uint32_t place, ByteView bytes) {
  return AsText(bytes) == AsText(PatternFrom(place, bytes.size()));
}

// A packet that ends where its buffer does, so that ASan sees a read past it. One that is too large
// for the pool is on the heap, as a reassembled datagram is. Null if the pool is empty.
inline Packet TightPacket(PacketPool& pool, ByteView bytes) {
  struct Oversized final : PacketPool {
    Packet Allocate() override { return {}; }
    void Free(void* handle) override { delete[] static_cast<uint8_t*>(handle); }
  };
  static Oversized oversized;
  Packet packet;
  if (bytes.size() > PacketPool::kDataRoom) {
    const size_t size = PacketPool::kHeadroom + bytes.size();
    auto* buffer = new uint8_t[size];
    packet = Packet(oversized, buffer, {buffer, size}, PacketPool::kHeadroom, bytes.size());
  } else {
    packet = pool.Allocate();
    if (!packet) return packet;
    packet.Append(PacketPool::kDataRoom);
    packet.RemovePrefix(PacketPool::kDataRoom - bytes.size());
  }
  CopyTo(packet.data(), bytes);
  return packet;
}

// Moves virtual time in strides, which is much faster than tick by tick.
inline void Stride(testing::Simulation& simulation, Duration duration, Duration stride = 50ms) {
  Scheduler& scheduler = simulation.scheduler;
  scheduler.RunTasks();
  for (const Time end = scheduler.now() + duration; scheduler.now() < end;) {
    scheduler.AdvanceTo(std::min(end, scheduler.now() + stride));
    scheduler.RunTasks();
  }
}

// Lets an input wait, up to a total.
class Patience {
 public:
  explicit Patience(Duration total) : left_(total) {}

  // The square of a byte, in milliseconds.
  Duration Take(Input& input) {
    const int root = input.U8();
    const Duration wait = std::min<Duration>(root * root * 1ms, left_);
    left_ -= wait;
    return wait;
  }

 private:
  Duration left_;
};

// The pool gives out so many more packets, or with an odd byte any number.
inline void LimitPool(testing::HeapPacketPool& pool, Input& input) {
  const uint8_t choice = input.U8();
  pool.set_limit(choice % 2 != 0 ? SIZE_MAX : pool.in_use() + choice / 2 % 4);
}

}  // namespace sluice::fuzz
