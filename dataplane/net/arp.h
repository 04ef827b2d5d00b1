#pragma once

#include <optional>

#include "dataplane/base/address.h"
#include "dataplane/base/packet.h"

namespace sluice::net {

// RFC 826, for IPv4 over Ethernet.
struct Arp {
  bool is_request = true;
  MacAddress sender_mac{};
  IpAddress sender_ip;
  MacAddress target_mac{};
  IpAddress target_ip;

  static std::optional<Arp> Parse(ByteView payload);
  // A whole frame, or a null packet if the pool is empty.
  Packet ToFrame(PacketPool& pool, uint16_t vlan = 0) const;
};

}  // namespace sluice::net
