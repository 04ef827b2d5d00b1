#include "tests/sim/faults/world.h"

#include <algorithm>

#include "absl/strings/str_format.h"

namespace sluice::testing {

World::World(uint64_t seed)
    : sim(seed),
      clocks_{Simulation(sim.random.Next()), Simulation(sim.random.Next())},
      sites{Site(clocks_[kCaller], network, "192.0.2.1", "198.51.100.1"),
            Site(clocks_[kCallee], network, "192.0.2.2", "203.0.113.1")},
      party_hosts{&network.Add({InterfaceAt("198.51.100.2/24")}),
                  &network.Add({InterfaceAt("203.0.113.2/24")})} {
  network.link.filter = [this](ByteView frame) { return Carries(frame); };
}

void World::After(Duration delay, std::function<void()> action) {
  agenda_.emplace(now() + delay, std::move(action));
}

bool World::RunUntil(const std::function<bool()>& done, Duration limit) {
  for (const Time end = now() + limit; !done();) {
    if (now() >= end) return false;
    for (const Time pause = now() + 100ms; now() < pause;) {
      sim.scheduler.AdvanceTo(now() + Scheduler::kTick);
      while (!agenda_.empty() && agenda_.begin()->first <= now()) {
        agenda_.extract(agenda_.begin()).mapped()();
      }
      for (Site& site : sites) site.RunAt(now());
      sim.scheduler.RunTasks();
    }
  }
  return true;
}

void World::CutLink(const MacAddress& device, bool from, bool to, Duration length) {
  outages_.push_back({device, from, to, now() + length});
}

bool World::Carries(ByteView frame) {
  Digest(AsText(frame));
  std::erase_if(outages_, [this](const Outage& outage) { return outage.end <= now(); });
  return std::ranges::none_of(outages_, [&](const Outage& outage) {
    return (outage.to && net::LoadMac(frame.data()) == outage.device) ||
           (outage.from && net::LoadMac(frame.data() + 6) == outage.device);
  });
}

void World::Digest(std::string_view bytes) {
  const uint64_t time = now().time_since_epoch().count();
  digest_ = (digest_ ^ std::hash<std::string_view>()(bytes)) * 0x100000001b3 + time;
}

void World::Note(const std::string& line) {
  Digest(line);
  story_ += absl::StrFormat("%8.3f %s\n", now().time_since_epoch() / 1.0s, line);
}

void World::Violate(const std::string& rule) {
  Note("VIOLATION: " + rule);
  violations_ += rule + "\n";
}

}  // namespace sluice::testing
