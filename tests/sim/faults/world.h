#pragma once

#include <array>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "tests/sim/faults/site.h"
#include "tests/support/call/plan.h"

namespace sluice::testing {

// Two gateways, a host for the parties behind each, and the record of all that happens to them.
class World {
 public:
  explicit World(uint64_t seed);

  Time now() const { return sim.scheduler.now(); }
  // Both ends included.
  size_t Between(size_t least, size_t most) {
    return least + sim.random.Next() % (most - least + 1);
  }
  Duration UpTo(Duration most) { return Between(1, most / 1ms) * 1ms; }
  bool Chance(double probability) { return sim.random.Chance(probability); }
  Side AnySide() { return kSides[Between(0, 1)]; }

  void After(Duration delay, std::function<void()> action);
  // Asks `done` every 100 ms. False if it still does not hold after `limit`.
  [[nodiscard]] bool RunUntil(const std::function<bool()>& done, Duration limit);
  // Drops what a device sends, or what it is sent, or both.
  void CutLink(const MacAddress& device, bool from, bool to, Duration length);

  void Note(const std::string& line);
  void Violate(const std::string& rule);
  const std::string& story() const { return story_; }
  const std::string& violations() const { return violations_; }
  // Of the story, and of each frame's time and bytes.
  uint64_t digest() const { return digest_; }

  Simulation sim;

 private:
  struct Outage {
    MacAddress device;
    bool from;
    bool to;
    Time end;
  };

  bool Carries(ByteView frame);
  void Digest(std::string_view bytes);

  std::array<Simulation, 2> clocks_;
  std::multimap<Time, std::function<void()>> agenda_;
  std::vector<Outage> outages_;
  std::string story_;
  std::string violations_;
  uint64_t digest_ = 0;

 public:
  SwitchedNetwork network{sim};
  // These two are by side.
  std::array<Site, 2> sites;
  std::array<SwitchedNetwork::Machine*, 2> party_hosts;
};

}  // namespace sluice::testing
