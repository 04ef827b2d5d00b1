#pragma once

#include <deque>
#include <functional>
#include <utility>

#include "tests/sim/gateway/chain.h"

namespace sluice::testing {

// A gateway on a clock of its own, so that it can stand still while the world goes on.
class Site {
 public:
  // `own` outlives `network`.
  Site(Simulation& own, SwitchedNetwork& network, const std::string& access_ip,
       const std::string& core_ip)
      : sim(own), gateway(own, network, access_ip, core_ip) {
    gateway.machine.intercept = [this](size_t device, Packet frame) {
      if (frames_.size() < kQueueSize) frames_.emplace_back(device, std::move(frame));
    };
  }

  // Runs `command` in a later pass, as the mailbox does.
  void Post(std::function<void()> command) { commands_.push_back(std::move(command)); }
  void StallUntil(Time end) { stalled_until_ = std::max(stalled_until_, end); }

  // In the order of the worker's loop: timers, a burst of frames, commands, tasks.
  void RunAt(Time now) {
    if (now < stalled_until_) return;
    sim.scheduler.AdvanceTo(now);
    do {
      for (size_t count = 0; count < kBurst && !frames_.empty(); ++count) {
        auto [device, frame] = std::move(frames_.front());
        frames_.pop_front();
        // As a NIC without flow rules, but so that a flow keeps its order.
        const size_t queue = device % gateway.machine.hosts.size();
        gateway.machine.hosts[queue]->Receive(device, std::move(frame));
      }
      for (; !commands_.empty(); commands_.pop_front()) commands_.front()();
      sim.scheduler.RunTasks();
    } while (!frames_.empty());
  }

  Simulation& sim;
  SimulatedGateway gateway;

 private:
  static constexpr size_t kQueueSize = 1024;
  static constexpr size_t kBurst = 64;

  std::deque<std::pair<size_t, Packet>> frames_;
  std::deque<std::function<void()>> commands_;
  Time stalled_until_;
};

}  // namespace sluice::testing
