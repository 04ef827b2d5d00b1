#include "dataplane/net/arp.h"

#include "dataplane/net/headers.h"

namespace sluice::net {
namespace {

constexpr size_t kArpSize = 28;
// Hardware type 1, protocol IPv4, address lengths 6 and 4.
constexpr std::array<uint8_t, 6> kEthernetAndIpv4 = {0, 1, 8, 0, 6, 4};
constexpr uint16_t kRequest = 1;
constexpr uint16_t kReply = 2;

}  // namespace

std::optional<Arp> Arp::Parse(ByteView payload) {
  if (payload.size() < kArpSize) return std::nullopt;
  const uint8_t* data = payload.data();
  const uint16_t operation = Load16(data + 6);
  if (std::memcmp(data, kEthernetAndIpv4.data(), kEthernetAndIpv4.size()) != 0 ||
      (operation != kRequest && operation != kReply) || IsGroupMac(data + 8)) {
    return std::nullopt;
  }
  return Arp{operation == kRequest, LoadMac(data + 8), IpAddress::V4(Load32(data + 14)),
             LoadMac(data + 18), IpAddress::V4(Load32(data + 24))};
}

Packet Arp::ToFrame(PacketPool& pool, uint16_t vlan) const {
  Packet packet = pool.Allocate();
  if (!packet) return packet;
  uint8_t* data = packet.Append(kArpSize);
  CopyTo(data, kEthernetAndIpv4);
  Store16(data + 6, is_request ? kRequest : kReply);
  CopyTo(data + 8, sender_mac);
  Store32(data + 14, sender_ip.v4());
  CopyTo(data + 18, target_mac);
  Store32(data + 24, target_ip.v4());
  PrependEthernet(packet, sender_mac, kEtherTypeArp, vlan);
  CopyTo(packet.data(), is_request ? kBroadcastMac : target_mac);
  return packet;
}

}  // namespace sluice::net
