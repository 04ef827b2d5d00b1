#pragma once

#include <optional>

#include "dataplane/net/ip_header.h"

namespace sluice::net {

// The multicast groups of an IPv6 host (RFC 4291 section 2.7.1), and their MACs (RFC 2464).
IpAddress AllNodes();
IpAddress SolicitedNode(const IpAddress& ip);
MacAddress GroupMac(const IpAddress& group);

// A neighbour solicitation or advertisement (RFC 4861 sections 4.3 and 4.4).
struct Nd {
  static constexpr uint8_t kSolicitation = 135;
  static constexpr uint8_t kAdvertisement = 136;

  uint8_t type = kSolicitation;
  bool solicited = false;
  bool overrides = false;
  IpAddress target;
  // Of the source in a solicitation, of the target in an advertisement.
  std::optional<MacAddress> mac;

  // Empty if it fails a check of section 7.1.
  static std::optional<Nd> Parse(const IpHeader& ip, ByteView message);
  // An IPv6 packet, or a null one if the pool is empty.
  Packet ToPacket(PacketPool& pool, const IpAddress& source, const IpAddress& destination) const;
};

// Has switches that snoop pass a group on to us: RFC 3810 section 5.2, or RFC 2710 section 3.
struct ListenerReport {
  static constexpr uint8_t kQuery = 130;
  static constexpr size_t kVersion1Size = 24;

  IpAddress group;
  bool version1 = false;

  IpAddress destination() const;
  Packet ToPacket(PacketPool& pool, const MacAddress& sender) const;
};

}  // namespace sluice::net
