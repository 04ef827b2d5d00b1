#pragma once

#include <cstdint>

#include "bench/pktgen/load.h"
#include "dataplane/base/clock.h"

namespace sluice::pktgen {

enum class Trouble : uint8_t { kNone, kOutage, kStall, kVanish, kBrokenHandshake };

// What one call of a soak is to do and to suffer.
struct CallPlan {
  // Two of each kind, of which one is on a faulty wire.
  static constexpr uint64_t kLastingCalls = 14;

  // The same for the same seed and number. The first calls are the lasting ones.
  static CallPlan Draw(uint64_t seed, uint64_t number);

  CallGroup group;
  bool lasting = false;
  // For a call that does not last.
  Duration talk{};
  // Between two units of one direction.
  Duration interval{};
  uint32_t faults_per_thousand = 0;
  bool junk = false;
  // A lasting call has it again and again.
  Trouble trouble = Trouble::kNone;
  // Of talk before it.
  Duration trouble_after{};
  Duration trouble_for{};
  // What passes of a broken handshake.
  uint32_t handshake_packets = 0;
  // For all that is drawn later.
  uint64_t seed = 0;
};

}  // namespace sluice::pktgen
