#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <vector>

#include "dataplane/base/bytes.h"
#include "dataplane/base/clock.h"
#include "dataplane/base/counters.h"

namespace sluice::codec {

// Every codec's sample is a whole number of these. They measure both audio and the worker's time.
using Ticks = std::chrono::duration<int64_t, std::ratio<1, 48000>>;

constexpr bool IsAudioRate(uint32_t rate) { return rate >= 8000 && rate <= 48000; }
constexpr Ticks ToTicks(Time time) { return std::chrono::floor<Ticks>(time.time_since_epoch()); }
constexpr Ticks SamplesToTicks(int64_t samples, uint32_t rate) {
  return Ticks(samples * Ticks::period::den / rate);
}
constexpr int64_t TicksToSamples(Ticks ticks, uint32_t rate) {
  return ticks.count() * rate / Ticks::period::den;
}
constexpr std::optional<Ticks> Earliest(std::optional<Ticks> a, std::optional<Ticks> b) {
  return !a || (b && *b < *a) ? b : a;
}

// Mono.
using Pcm = std::vector<int16_t>;

struct Arrival {
  Ticks time{};
  uint8_t payload_type = 0;
  uint16_t sequence = 0;
  uint32_t timestamp = 0;
  uint32_t ssrc = 0;
  Bytes payload;
};

struct Departure {
  uint8_t payload_type = 0;
  bool marker = false;
  uint32_t timestamp = 0;
  Bytes payload;
};

// What the codec thread hands back for one leg. The counters themselves are the worker's.
struct Output {
  void Count(Counter counter) { counts.push_back(counter); }

  std::vector<Departure> packets;
  std::vector<Counter> counts;
};

// The least part of a payload that can be decoded alone.
struct CodedFrame {
  // From the packet's timestamp.
  Ticks offset{};
  Ticks duration{};
  Bytes bytes;
  // It announces a pause, in which missing frames are no loss.
  bool silence = false;
  // AMR's CMR field.
  std::optional<uint8_t> mode_request;
};

}  // namespace sluice::codec
