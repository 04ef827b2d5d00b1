#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "bench/pktgen/faulty_wire.h"
#include "bench/pktgen/load.h"
#include "bench/pktgen/tally.h"

namespace sluice::pktgen {

// What became of a soak's calls. A call's units count once it is over. docs/soak.md has the keys.
struct SoakTally {
  struct Units {
    uint64_t sent = 0;
    uint64_t verified = 0;
    uint64_t lost = 0;
    // By the wire, for good.
    uint64_t dropped = 0;
    // Under way when their call was cut on purpose.
    uint64_t cut_off = 0;
  };

  void AddCall(const CallKind& kind, const Tally& tally, bool cut_on_purpose);
  std::string ToJson() const;
  std::string ToLine() const;

  uint64_t calls = 0;
  uint64_t calls_lasting = 0;
  uint64_t calls_failed = 0;
  std::map<std::string, uint64_t> calls_by_kind;
  Units messages;
  Units rtp;
  Units transcoded;
  uint64_t rtp_repeated = 0;
  // Frames for which one of our ports had no room.
  uint64_t port_full = 0;

  WireTally wire;
  uint64_t outages = 0;
  uint64_t stalls = 0;
  uint64_t stalls_felt = 0;
  uint64_t vanished = 0;
  uint64_t released_in_handshake = 0;
  uint64_t junk = 0;
};

}  // namespace sluice::pktgen
