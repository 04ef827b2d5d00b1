#include "bench/pktgen/pacer.h"

#include <rte_ethdev.h>
#include <rte_malloc.h>

namespace sluice::pktgen {
namespace {

// All three are in packets.
constexpr uint64_t kMostInATick = 256;
constexpr uint64_t kLargestBurst = 2048;
// Fewer than a pass receives, so that what comes back is not lost for want of our reading it.
constexpr uint64_t kMostWhileInputWaits = 64;
constexpr size_t kPacketPayload = 1400;
// A high rate rises over this time, since the target starts asleep and with cold caches.
constexpr Duration kRamp = 200ms;

}  // namespace

Pacer::Pacer(Scheduler& scheduler, std::span<const std::unique_ptr<Scenario>> scenarios,
             const Load& load)
    : scheduler_(scheduler),
      start_(scheduler.now()),
      pass_(scheduler, [this] { Send(); }),
      tick_(scheduler, [this] {
        pass_.Post();
        tick_.Start(1us);
      }) {
  uint64_t packet_rate = 0;
  for (size_t i = 0; i < scenarios.size(); ++i) {
    const CallGroup& group = load.groups[i];
    const uint64_t packets = (group.size + kPacketPayload - 1) / kPacketPayload;
    const uint64_t burst = std::clamp(packets * group.rate * 4ms / 1s, kMostInATick, kLargestBurst);
    sources_.push_back({*scenarios[i], packets, {group.rate, burst / packets, start_}});
    packet_rate += packets * group.rate;
  }
  tick_.Start(1us);
  if (packet_rate * Scheduler::kTick / 1s <= kMostInATick) return;
  ramp_ = kRamp;
  WatchPasses();
}

Pacer::~Pacer() {
  for (const auto& [port, hook] : hooks_) {
    rte_eth_remove_rx_callback(port, 0, hook);
    rte_free(const_cast<rte_eth_rxtx_callback*>(hook));
  }
}

// DPDK calls back for every poll of a queue, also for one that finds nothing.
void Pacer::WatchPasses() {
  const auto on_poll = [](uint16_t, uint16_t, rte_mbuf**, uint16_t count, uint16_t most, void* to) {
    auto& self = *static_cast<Pacer*>(to);
    self.input_waits_ |= count == most;
    self.pass_.Post();
    return count;
  };
  uint16_t port = 0;
  RTE_ETH_FOREACH_DEV(port) {
    const rte_eth_rxtx_callback* hook = rte_eth_add_rx_callback(port, 0, on_poll, this);
    if (hook != nullptr) hooks_.emplace_back(port, hook);
  }
}

Time Pacer::RampedNow() const {
  const Duration elapsed = scheduler_.now() - start_;
  return start_ +
         (elapsed < ramp_ ? elapsed * elapsed.count() / (2 * ramp_.count()) : elapsed - ramp_ / 2);
}

void Pacer::Send() {
  const Time now = RampedNow();
  const uint64_t most = std::exchange(input_waits_, false) ? kMostWhileInputWaits : kLargestBurst;
  for (Source& source : sources_) {
    const uint64_t units = std::max<uint64_t>(most / source.packets_per_unit, 1);
    source.scenario.Send(source.allowance.Take(now, units));
  }
}

}  // namespace sluice::pktgen
