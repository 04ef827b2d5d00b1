// A transparent wire between two DPDK ports: the least that any relay on them can cost. It opens
// the devices and sleeps as a worker of the gateway does, and looks at no packet.
#include <rte_ethdev.h>

#include <array>
#include <iostream>
#include <span>

#include "dataplane/worker/device.h"
#include "dataplane/worker/eal.h"
#include "dataplane/worker/idle_pacer.h"
#include "dataplane/worker/mailbox.h"
#include "dataplane/worker/queues.h"

namespace sluice::worker {
namespace {

uint16_t Relay(const Device& from, const Device& to) {
  std::array<rte_mbuf*, Queues::kBurst> frames;
  const uint16_t count = rte_eth_rx_burst(from.port().id, 0, frames.data(), frames.size());
  if (count == 0) return 0;
  const uint16_t sent = rte_eth_tx_burst(to.port().id, 0, frames.data(), count);
  rte_pktmbuf_free_bulk(frames.data() + sent, count - sent);
  return count;
}

// Returns only if it cannot start; a signal ends it.
absl::Status Forward(const Options& options) {
  if (absl::Status status = StartEal(options); !status.ok()) return status;
  const auto memory = MbufPool::Reserve(0, {1, options.devices.size()}, std::nullopt);
  if (!memory.ok()) return memory.status();
  const std::array pools = {memory->get()};
  std::vector<std::unique_ptr<Device>> devices;
  for (const DeviceOptions& wanted : options.devices) {
    auto device = Device::Open(wanted);
    if (!device.ok()) return device.status();
    if (absl::Status status = (*device)->Start(pools); !status.ok()) return status;
    // A virtual device may refuse, and has no filter then.
    rte_eth_promiscuous_enable((*device)->port().id);
    devices.push_back(*std::move(device));
  }
  std::cout << "ready" << '\n' << std::flush;

  Mailbox bed;
  IdlePacer pacer(options.longest_sleep);
  for (;;) {
    const size_t frames = Relay(*devices[0], *devices[1]) + Relay(*devices[1], *devices[0]);
    pacer.OnFrames(frames);
    if (frames < Queues::kBurst) bed.SleepUntil(pacer.NextWake(Now()));
  }
}

}  // namespace
}  // namespace sluice::worker

int main(int argc, char** argv) {
  sluice::worker::Options options;
  for (const std::string argument : std::span(argv, argc).subspan(1)) {
    if (argument == "--no-huge") {
      options.hugepages = false;
    } else {
      options.devices.push_back({.name = argument, .arguments = argument});
    }
  }
  if (options.devices.size() != 2) {
    std::cerr << "Usage: bare-forward [--no-huge] DEVICE DEVICE\n";
    return 2;
  }
  std::cerr << "bare-forward: " << sluice::worker::Forward(options).message() << '\n';
  return 1;
}
