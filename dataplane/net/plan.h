#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/base/address.h"

namespace sluice::net {

// Both ends included.
struct PortRange {
  uint16_t first = 0;
  uint16_t last = 0;

  uint32_t size() const { return uint32_t{last} - first + 1; }
  bool Contains(uint16_t port) const { return port >= first && port <= last; }

  // Each worker owns one run of the range, an even number of ports long; the last has the rest.
  uint32_t share(size_t workers) const { return size() / workers & ~uint32_t{1}; }
  PortRange SliceOf(size_t worker, size_t workers) const {
    const auto start = static_cast<uint16_t>(first + worker * share(workers));
    if (worker + 1 == workers) return {start, last};
    return {start, static_cast<uint16_t>(start + share(workers) - 1)};
  }
  size_t OwnerOf(uint16_t port, size_t workers) const {
    return std::min<size_t>((port - first) / share(workers), workers - 1);
  }
};

// A broadcast domain: one VLAN of a device, or its untagged frames.
struct Link {
  uint16_t device = 0;
  uint16_t vlan = 0;

  friend bool operator==(const Link&, const Link&) = default;
  template <typename H>
  friend H AbslHashValue(H hash, const Link& link) {
    return H::combine(std::move(hash), link.device, link.vlan);
  }
};

// One local address on one device. A realm has one or several, all on one link.
struct InterfacePlan {
  std::string realm;
  size_t device = 0;
  IpPrefix address;
  std::optional<IpAddress> next_hop;
  PortRange ports;
  // Streams may send to each other at the addresses of this realm, as two clients of one gateway
  // need.
  bool hairpin = false;
  // Without it, SDES and (D)TLS are refused here, as TS 23.334 has it for the core's side.
  bool media_security = true;
  // 0 sends and takes frames without a tag.
  uint16_t vlan = 0;
  uint16_t mtu = 1500;

  Link link() const { return {static_cast<uint16_t>(device), vlan}; }
};

// The same for every worker, and fixed while they run.
struct Plan {
  // By device.
  std::vector<MacAddress> macs;
  std::vector<InterfacePlan> interfaces;
  size_t workers = 1;
};

}  // namespace sluice::net
