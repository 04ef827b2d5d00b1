#include "dataplane/net/nd.h"

namespace sluice::net {
namespace {

constexpr size_t kNdSize = 24;
constexpr size_t kOptionUnit = 8;
// No router has passed on what arrives with it.
constexpr uint8_t kOnLinkHopLimit = 255;
constexpr uint8_t kSolicitedFlag = 0x40;
constexpr uint8_t kOverrideFlag = 0x20;

IpAddress OnLinkAddress(uint16_t prefix, uint64_t low) {
  uint8_t bytes[16];
  Store64(bytes, uint64_t{prefix} << 48);
  Store64(bytes + 8, low);
  return IpAddress::V6(bytes);
}

// RFC 4291 appendix A.
IpAddress LinkLocalOf(const MacAddress& mac) {
  const uint64_t company = Load24(mac.data()) ^ 0x020000;
  return OnLinkAddress(0xfe80, company << 40 | uint64_t{0xfffe} << 24 | Load24(mac.data() + 3));
}

uint8_t MacOptionOf(uint8_t type) { return type == Nd::kSolicitation ? 1 : 2; }

bool ReadNdOptions(ByteView options, Nd& nd) {
  while (!options.empty()) {
    const size_t size = options.size() < 2 ? 0 : options[1] * kOptionUnit;
    if (size == 0 || size > options.size()) return false;
    if (options[0] == MacOptionOf(nd.type)) {
      if (size != kOptionUnit || IsGroupMac(&options[2])) return false;
      nd.mac = LoadMac(&options[2]);
    }
    options = options.subspan(size);
  }
  return true;
}

uint8_t* AppendZeros(Packet& packet, size_t size) {
  return static_cast<uint8_t*>(std::memset(packet.Append(size), 0, size));
}

void SetIcmpv6Checksum(Packet& message, const IpAddress& source, const IpAddress& destination) {
  Store16(message.data() + 2,
          TransportChecksum(Protocol::kIcmpv6, source, destination, message.view()));
}

}  // namespace

IpAddress AllNodes() { return OnLinkAddress(0xff02, 1); }

IpAddress SolicitedNode(const IpAddress& ip) {
  return OnLinkAddress(0xff02, uint64_t{0x1ff} << 24 | Load24(&ip.v6()[13]));
}

MacAddress GroupMac(const IpAddress& group) {
  const std::array<uint8_t, 16> bytes = group.v6();
  return {0x33, 0x33, bytes[12], bytes[13], bytes[14], bytes[15]};
}

std::optional<Nd> Nd::Parse(const IpHeader& ip, ByteView message) {
  // RFC 6980 section 5 forbids the fragment header.
  if (message.size() < kNdSize || message[1] != 0 || ip.hop_limit != kOnLinkHopLimit ||
      ip.has_fragment_header ||
      TransportChecksum(Protocol::kIcmpv6, ip.source, ip.destination, message) != 0) {
    return std::nullopt;
  }
  Nd nd{.type = message[0],
        .solicited = (message[4] & kSolicitedFlag) != 0,
        .overrides = (message[4] & kOverrideFlag) != 0,
        .target = IpAddress::V6(&message[8])};
  if (!nd.target.is_unicast() || nd.target.is_v4()) return std::nullopt;
  if (!ReadNdOptions(message.subspan(kNdSize), nd)) return std::nullopt;
  if (nd.type == kAdvertisement && nd.solicited && !ip.destination.is_unicast()) {
    return std::nullopt;
  }
  const bool detects_duplicate = nd.type == kSolicitation && ip.source == IpAddress() && !nd.mac &&
                                 ip.destination == SolicitedNode(nd.target);
  if (!ip.source.is_unicast() && !detects_duplicate) return std::nullopt;
  return nd;
}

Packet Nd::ToPacket(PacketPool& pool, const IpAddress& source, const IpAddress& destination) const {
  Packet packet = pool.Allocate();
  if (!packet) return packet;
  uint8_t* data = AppendZeros(packet, kNdSize);
  data[0] = type;
  data[4] = (solicited ? kSolicitedFlag : 0) | (overrides ? kOverrideFlag : 0);
  CopyTo(data + 8, target.v6());
  if (mac) {
    uint8_t* option = packet.Append(kOptionUnit);
    option[0] = MacOptionOf(type);
    option[1] = 1;
    CopyTo(option + 2, *mac);
  }
  SetIcmpv6Checksum(packet, source, destination);
  PrependIpv6(packet, Protocol::kIcmpv6, source, destination, kOnLinkHopLimit);
  return packet;
}

IpAddress ListenerReport::destination() const {
  return version1 ? group : OnLinkAddress(0xff02, 0x16);
}

Packet ListenerReport::ToPacket(PacketPool& pool, const MacAddress& sender) const {
  constexpr uint8_t kVersion1Report = 131;
  constexpr uint8_t kVersion2Report = 143;
  constexpr uint8_t kModeIsExclude = 2;
  // Hop-by-hop options in front of ICMPv6: a router alert (RFC 2711) and padding.
  constexpr std::array<uint8_t, 8> kRouterAlert = {58, 0, 5, 2, 0, 0, 1, 0};
  Packet packet = pool.Allocate();
  if (!packet) return packet;
  uint8_t* data = AppendZeros(packet, version1 ? 8 : 12);
  data[0] = version1 ? kVersion1Report : kVersion2Report;
  if (!version1) {
    Store16(data + 6, 1);
    data[8] = kModeIsExclude;
  }
  CopyTo(packet.Append(16), group.v6());
  const IpAddress source = LinkLocalOf(sender);
  SetIcmpv6Checksum(packet, source, destination());
  CopyTo(packet.Prepend(kRouterAlert.size()), kRouterAlert);
  PrependIpv6(packet, Protocol::kHopByHop, source, destination(), 1);
  return packet;
}

}  // namespace sluice::net
