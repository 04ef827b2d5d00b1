#pragma once

#include <cstdint>

#include "dataplane/base/address.h"
#include "dataplane/base/packet.h"
#include "dataplane/net/checksum.h"

namespace sluice::net {

inline constexpr size_t kEthernetSize = 14;
inline constexpr size_t kVlanTagSize = 4;
inline constexpr size_t kIpv4Size = 20;
inline constexpr size_t kIpv6Size = 40;
inline constexpr size_t kFragmentHeaderSize = 8;
inline constexpr size_t kIcmpSize = 8;
inline constexpr size_t kUdpSize = 8;
inline constexpr size_t kTcpSize = 20;
inline constexpr size_t kMtu = 1500;

inline constexpr uint16_t kEtherTypeIpv4 = 0x0800;
inline constexpr uint16_t kEtherTypeArp = 0x0806;
inline constexpr uint16_t kEtherTypeVlan = 0x8100;
inline constexpr uint16_t kEtherTypeIpv6 = 0x86dd;
inline constexpr MacAddress kBroadcastMac = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff};
inline constexpr uint8_t kHopLimit = 64;

enum class Protocol : uint8_t {
  kHopByHop = 0,
  kIcmp = 1,
  kTcp = 6,
  kUdp = 17,
  kRouting = 43,
  kFragment = 44,
  kIcmpv6 = 58,
  kDestinationOptions = 60,
};

inline size_t IpHeaderSize(const IpAddress& ip) { return ip.is_v4() ? kIpv4Size : kIpv6Size; }
// What every host takes in one piece (RFC 791 section 3.1), or every link (RFC 8200 section 5).
inline size_t LeastMtu(const IpAddress& ip) { return ip.is_v4() ? 576 : 1280; }
inline uint16_t EtherTypeOf(const IpAddress& ip) {
  return ip.is_v4() ? kEtherTypeIpv4 : kEtherTypeIpv6;
}
// fe80::/10.
inline bool IsLinkLocal(const IpAddress& ip) { return Load16(ip.v6().data()) >> 6 == 0xfe80 >> 6; }

inline MacAddress LoadMac(const uint8_t* bytes) {
  MacAddress mac;
  std::memcpy(mac.data(), bytes, mac.size());
  return mac;
}
inline bool IsGroupMac(const uint8_t* mac) { return (mac[0] & 1) != 0; }

// Leaves the destination for whoever knows the neighbour. VLAN 0 gets no tag.
inline void PrependEthernet(Packet& packet, const MacAddress& source, uint16_t type,
                            uint16_t vlan) {
  if (vlan != 0) {
    Store32(packet.Prepend(kVlanTagSize), uint32_t{vlan} << 16 | type);
    type = kEtherTypeVlan;
  }
  uint8_t* header = packet.Prepend(kEthernetSize);
  CopyTo(header + 6, source);
  Store16(header + 12, type);
}

// `second` is the word with the identification, the flags and the offset. With Don't Fragment set,
// the identification may stay 0 (RFC 6864 section 4.1).
inline void PrependIpv4(Packet& packet, Protocol protocol, const IpAddress& source,
                        const IpAddress& destination, uint32_t second = 0x00004000) {
  const uint32_t first = 0x45000000 | uint32_t{packet.send_class().byte} << 16 |
                         static_cast<uint32_t>(packet.size() + kIpv4Size);
  const uint32_t third = uint32_t{kHopLimit} << 24 | static_cast<uint32_t>(protocol) << 16;
  Checksum sum;
  sum.Add(first).Add(second).Add(third).Add(source.v4()).Add(destination.v4());
  uint8_t* header = packet.Prepend(kIpv4Size);
  Store32(header, first);
  Store32(header + 4, second);
  Store32(header + 8, third | sum.Finish());
  Store32(header + 12, source.v4());
  Store32(header + 16, destination.v4());
}

inline void PrependIpv6(Packet& packet, Protocol protocol, const IpAddress& source,
                        const IpAddress& destination, uint8_t hop_limit = kHopLimit) {
  const auto payload_size = static_cast<uint16_t>(packet.size());
  uint8_t* header = packet.Prepend(kIpv6Size);
  Store32(header, 0x60000000 | uint32_t{packet.send_class().byte} << 20);
  Store16(header + 4, payload_size);
  header[6] = static_cast<uint8_t>(protocol);
  header[7] = hop_limit;
  CopyTo(header + 8, source.v6());
  CopyTo(header + 24, destination.v6());
}

// RFC 768, RFC 9293 section 3.1, RFC 8200 section 8.1.
inline Checksum PseudoHeader(Protocol protocol, const IpAddress& source,
                             const IpAddress& destination, size_t segment_size) {
  Checksum sum;
  if (source.is_v4()) [[likely]] {
    sum.Add(source.v4()).Add(destination.v4());
  } else {
    sum.Add(source.v6()).Add(destination.v6());
  }
  return sum.Add(static_cast<uint32_t>(protocol) + static_cast<uint32_t>(segment_size));
}

inline uint16_t TransportChecksum(Protocol protocol, const IpAddress& source,
                                  const IpAddress& destination, ByteView segment) {
  return PseudoHeader(protocol, source, destination, segment.size()).Add(segment).Finish();
}

}  // namespace sluice::net
