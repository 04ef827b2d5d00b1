#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <optional>
#include <random>

#include "dataplane/base/runtime.h"

namespace sluice::pktgen {

// In packets.
struct WireTally {
  uint64_t lost = 0;
  uint64_t duplicated = 0;
  uint64_t reordered = 0;
  // Taken while the wire was cut.
  uint64_t cut_off = 0;
};

// What lies between the far ends of one call and the target.
class FaultyWire {
 public:
  using Onward = std::function<void(Packet)>;
  // Longer than the time between two RTP packets, so that the next overtakes.
  static constexpr Duration kDelay = 30ms;

  FaultyWire(Runtime& runtime, uint64_t seed, WireTally& tally);

  // The chance of each of loss, duplication and delay.
  void set_faults_per_thousand(uint32_t chance) { chance_ = chance; }
  // Nothing passes after so many more packets, until Mend.
  void CutAfter(uint32_t packets) { packets_left_ = packets; }
  void Mend() { packets_left_.reset(); }
  bool cut() const { return packets_left_ == 0U; }
  uint64_t duplicated() const { return duplicated_; }

  // False if the packet is lost. `onward` may be called until the wire is destroyed.
  bool Carry(Packet packet, Onward onward);

 private:
  struct Delayed {
    Time due;
    Packet packet;
    Onward onward;
  };

  bool Strikes() { return chance_ > 0 && dice_() % 1000 < chance_; }
  void DeliverDue();

  Runtime& runtime_;
  WireTally& tally_;
  std::mt19937_64 dice_;
  uint32_t chance_ = 0;
  std::optional<uint32_t> packets_left_;
  uint64_t duplicated_ = 0;
  std::deque<Delayed> delayed_;
  Timer timer_;
};

// As Carry. A null wire is perfect.
inline bool Cross(FaultyWire* wire, Packet packet, auto onward) {
  if (wire != nullptr) return wire->Carry(std::move(packet), std::move(onward));
  onward(std::move(packet));
  return true;
}

}  // namespace sluice::pktgen
