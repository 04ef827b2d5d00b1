#pragma once

#include <cstdlib>
#include <functional>
#include <memory>
#include <string_view>
#include <tuple>
#include <vector>

#include "dataplane/net/host.h"
#include "tests/support/lossy_link.h"

namespace sluice::testing {

// An interface on device 0 or 1, in a realm named after its address.
inline net::InterfacePlan InterfaceAt(std::string_view prefix, size_t device = 0) {
  const IpPrefix address = *IpPrefix::Parse(prefix);
  return {.realm = address.ip.ToString(),
          .device = device,
          .address = address,
          .ports = {20000, 20099}};
}

// Machines on one hub. Each has one or more workers, and gets every frame on the same queue.
class SwitchedNetwork {
 public:
  class Machine {
   public:
    Machine(SwitchedNetwork& network, const net::Plan& plan, Simulation& own)
        : macs(plan.macs), simulation_(own) {
      for (size_t worker = 0; worker < plan.workers; ++worker) {
        wires_.push_back(std::make_unique<Cable>(network, *this));
        hosts.push_back(std::make_unique<net::Host>(own.runtime, *wires_.back(), plan, worker));
      }
    }

    net::Host& host() { return *hosts.front(); }
    net::Interface& interface() { return *host().interfaces().front(); }

    const std::vector<MacAddress> macs;
    std::vector<std::unique_ptr<net::Host>> hosts;
    size_t receiving_queue = 0;
    // If set, it gets the frames in place of a host.
    std::function<void(size_t device, Packet)> intercept;

    void Receive(size_t device, ByteView bytes) {
      Packet frame = simulation_.packets.Copy(bytes);
      if (!frame) return;
      if (intercept) return intercept(device, std::move(frame));
      hosts[receiving_queue]->Receive(device, std::move(frame));
    }

   private:
    struct Cable final : net::Wire {
      Cable(SwitchedNetwork& to, Machine& from)
          : network(to),
            machine(from),
            empty_ring(from.simulation_.scheduler, [this] { EmptyRing(); }) {}
      void Transmit(size_t, Packet frame) override {
        RequirePoolBuffer(frame);
        network.link.Send(std::move(frame));
      }
      void HandOver(size_t worker, size_t device, Packet frame) override {
        RequirePoolBuffer(frame);
        ring.emplace_back(worker, device, std::move(frame));
        empty_ring.Post();
      }
      // A worker would take any other for an mbuf.
      void RequirePoolBuffer(const Packet& frame) const {
        if (!frame.IsFrom(machine.simulation_.packets)) std::abort();
      }
      void EmptyRing() {
        for (auto& [worker, device, frame] : std::exchange(ring, {})) {
          machine.hosts[worker]->ReceiveHandedOver(device, std::move(frame));
        }
      }
      SwitchedNetwork& network;
      Machine& machine;
      std::vector<std::tuple<size_t, size_t, Packet>> ring;
      Task empty_ring;
    };

    Simulation& simulation_;
    std::vector<std::unique_ptr<Cable>> wires_;
  };

  explicit SwitchedNetwork(Simulation& simulation)
      : link(simulation, {}, [this](Packet frame) { Deliver(frame.view()); }),
        simulation_(simulation) {}

  // With `own`, the machine has that clock, pool and counters in place of the network's.
  Machine& Add(std::vector<net::InterfacePlan> interfaces, size_t workers = 1,
               Simulation* own = nullptr) {
    const auto number = static_cast<uint8_t>(machines_.size() + 1);
    net::Plan plan{
        {{2, 0, 0, 0, number, 0}, {2, 0, 0, 0, number, 1}}, std::move(interfaces), workers};
    return *machines_.emplace_back(
        std::make_unique<Machine>(*this, plan, own != nullptr ? *own : simulation_));
  }

  LossyLink link;

 private:
  void Deliver(ByteView frame) {
    const MacAddress to = net::LoadMac(frame.data());
    const MacAddress from = net::LoadMac(frame.data() + 6);
    for (const auto& machine : machines_) {
      for (size_t device = 0; device < machine->macs.size(); ++device) {
        const MacAddress& mac = machine->macs[device];
        if (mac == from || (to != mac && !net::IsGroupMac(to.data()))) continue;
        machine->Receive(device, frame);
      }
    }
  }

  Simulation& simulation_;
  std::vector<std::unique_ptr<Machine>> machines_;
};

}  // namespace sluice::testing
