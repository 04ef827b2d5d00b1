#pragma once

#include <cstdint>

#include "dataplane/base/address.h"
#include "dataplane/base/packet.h"
#include "dataplane/net/checksum.h"

namespace sluice::net {

inline constexpr size_t kEthernetSize = 14;
inline constexpr size_t kIpv4Size = 20;
inline constexpr size_t kUdpSize = 8;
inline constexpr size_t kTcpSize = 20;
inline constexpr size_t kMtu = 1500;

inline constexpr uint16_t kEtherTypeIpv4 = 0x0800;
inline constexpr uint16_t kEtherTypeArp = 0x0806;
inline constexpr MacAddress kBroadcastMac = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff};

enum class Protocol : uint8_t { kIcmp = 1, kTcp = 6, kUdp = 17 };

inline MacAddress LoadMac(const uint8_t* bytes) {
  MacAddress mac;
  std::memcpy(mac.data(), bytes, mac.size());
  return mac;
}
inline bool IsGroupMac(const uint8_t* mac) { return (mac[0] & 1) != 0; }

// Leaves the destination for whoever knows the neighbour.
inline void PrependEthernet(Packet& packet, const MacAddress& source, uint16_t type) {
  uint8_t* header = packet.Prepend(kEthernetSize);
  CopyTo(header + 6, source);
  Store16(header + 12, type);
}

// With Don't Fragment set, the identification may stay 0 (RFC 6864 section 4.1).
inline void PrependIpv4(Packet& packet, Protocol protocol, const IpAddress& source,
                        const IpAddress& destination) {
  constexpr uint32_t kTimeToLive = 64;
  const uint32_t first = 0x45000000 | uint32_t{packet.send_class().byte} << 16 |
                         static_cast<uint32_t>(packet.size() + kIpv4Size);
  const uint32_t second = 0x00004000;
  const uint32_t third = kTimeToLive << 24 | static_cast<uint32_t>(protocol) << 16;
  Checksum sum;
  sum.Add(first).Add(second).Add(third).Add(source.v4()).Add(destination.v4());
  uint8_t* header = packet.Prepend(kIpv4Size);
  Store32(header, first);
  Store32(header + 4, second);
  Store32(header + 8, third | sum.Finish());
  Store32(header + 12, source.v4());
  Store32(header + 16, destination.v4());
}

// Over the pseudo-header (RFC 768, RFC 9293 section 3.1) and the segment.
inline uint16_t TransportChecksum(Protocol protocol, const IpAddress& source,
                                  const IpAddress& destination, ByteView segment) {
  Checksum sum;
  sum.Add(source.v4()).Add(destination.v4());
  sum.Add(static_cast<uint32_t>(protocol) + static_cast<uint32_t>(segment.size()));
  return sum.Add(segment).Finish();
}

}  // namespace sluice::net
