#include "dataplane/net/neighbours.h"

#include <algorithm>
#include <utility>

namespace sluice::net {
namespace {

// A neighbour may change its MAC and not say so. Calls would not outlive kReachableTime of that, so
// it is asked earlier, the more so the fewer there are to ask.
Duration TimeToAskAgain(size_t neighbours) {
  return std::clamp<Duration>(neighbours * 50ms, 5s, Neighbours::kReachableTime);
}

}  // namespace

struct Neighbours::Entry {
  Entry(Neighbours& owner, const IpAddress& address)
      : ip(address), timer(owner.runtime_.scheduler, [&owner, this] { owner.OnTimer(*this); }) {}

  Known known;
  IpAddress ip;
  bool resolved = false;
  int probes = 0;
  Time reachable_until;
  // Copies, since the dead neighbours of many addresses would take all of the device's buffers.
  std::vector<Bytes> held;
  Timer timer;
};

Neighbours::Neighbours(Runtime& runtime, std::function<void(Packet)> transmit,
                       std::function<void(const IpAddress&)> solicit)
    : runtime_(runtime), transmit_(std::move(transmit)), solicit_(std::move(solicit)) {}

Neighbours::~Neighbours() = default;

Neighbours::Known* Neighbours::Find(const IpAddress& ip) {
  const auto found = entries_.find(ip);
  return found != entries_.end() && found->second->resolved ? &found->second->known : nullptr;
}

void Neighbours::Resolve(const IpAddress& ip, Packet frame) {
  auto found = entries_.find(ip);
  if (found == entries_.end()) {
    if (entries_.size() >= kMaxEntries) return runtime_.Count(Counter::kDropNeighbourTableFull);
    found = entries_.emplace(ip, std::make_unique<Entry>(*this, ip)).first;
    OnTimer(*found->second);
  }
  // A dead neighbour may not take the room of all the others.
  Entry& entry = *found->second;
  if (held_frames_ >= kMaxHeldFrames || entry.held.size() >= kMaxHeldFrames / 8) {
    return runtime_.Count(Counter::kDropNeighbourUnresolved);
  }
  entry.held.push_back(ToBytes(frame.view()));
  ++held_frames_;
}

void Neighbours::Learn(const Claim& claim) {
  const auto found = entries_.find(claim.ip);
  if (found == entries_.end()) return;
  Entry& entry = *found->second;
  const MacAddress mac = claim.mac.value_or(entry.known.mac);
  if (entry.resolved ? !claim.overrides && mac != entry.known.mac : !claim.mac) return;
  entry.known = {.mac = mac, .used = false};
  entry.resolved = true;
  entry.probes = 0;
  entry.reachable_until = runtime_.now() + kReachableTime;
  entry.timer.Start(TimeToAskAgain(entries_.size()));
  held_frames_ -= entry.held.size();
  for (const Bytes& held : std::exchange(entry.held, {})) {
    Packet frame = runtime_.packets.Copy(held);
    if (!frame) continue;
    CopyTo(frame.data(), mac);
    transmit_(std::move(frame));
  }
}

std::vector<Neighbours::Listed> Neighbours::List() const {
  std::vector<Listed> list;
  list.reserve(entries_.size());
  for (const auto& [ip, entry] : entries_) {
    list.push_back({.ip = ip, .asked = entry->probes > 0});
    if (entry->resolved) list.back().mac = entry->known.mac;
  }
  return list;
}

void Neighbours::OnTimer(Entry& entry) {
  if (entry.resolved && runtime_.now() < entry.reachable_until) {
    const Duration left = entry.reachable_until - runtime_.now();
    entry.timer.Start(std::min(left, TimeToAskAgain(entries_.size())));
    if (entry.known.used) solicit_(entry.ip);
    return;
  }
  if (entry.known.used && entry.probes < kMaxProbes) {
    ++entry.probes;
    entry.timer.Start(kProbeInterval);
    return solicit_(entry.ip);
  }
  runtime_.counters.Add(Counter::kDropNeighbourUnresolved, entry.held.size());
  held_frames_ -= entry.held.size();
  ++generation_;
  entries_.erase(entries_.find(entry.ip));
}

}  // namespace sluice::net
