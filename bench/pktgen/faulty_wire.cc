#include "bench/pktgen/faulty_wire.h"

namespace sluice::pktgen {

FaultyWire::FaultyWire(Runtime& runtime, uint64_t seed, WireTally& tally)
    : runtime_(runtime),
      tally_(tally),
      dice_(seed),
      timer_(runtime.scheduler, [this] { DeliverDue(); }) {}

bool FaultyWire::Carry(Packet packet, Onward onward) {
  if (cut()) {
    ++tally_.cut_off;
    return false;
  }
  if (packets_left_) --*packets_left_;
  if (Strikes()) {
    ++tally_.lost;
    return false;
  }
  if (Packet copy = Strikes() ? runtime_.packets.Copy(packet.view()) : Packet()) {
    ++tally_.duplicated;
    ++duplicated_;
    onward(std::move(copy));
  }
  if (Strikes()) {
    ++tally_.reordered;
    delayed_.push_back({runtime_.now() + kDelay, std::move(packet), std::move(onward)});
    if (!timer_.running()) timer_.Start(kDelay);
  } else {
    onward(std::move(packet));
  }
  return true;
}

void FaultyWire::DeliverDue() {
  while (!delayed_.empty() && delayed_.front().due <= runtime_.now()) {
    Delayed next = std::move(delayed_.front());
    delayed_.pop_front();
    next.onward(std::move(next.packet));
  }
  if (!delayed_.empty()) timer_.Start(delayed_.front().due - runtime_.now());
}

}  // namespace sluice::pktgen
