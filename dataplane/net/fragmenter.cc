#include "dataplane/net/fragmenter.h"

#include <algorithm>

namespace sluice::net {
namespace {

// RFC 791 section 3.1 and RFC 8200 section 4.5.
void PrependFragmentHeaders(Packet& piece, const IpHeader& ip, uint32_t offset, bool more) {
  piece.set_send_class(ip.traffic_class);
  if (ip.source.is_v4()) {
    return PrependIpv4(piece, ip.protocol, ip.source, ip.destination,
                       ip.id << 16 | (more ? 0x2000 : 0) | offset / 8);
  }
  uint8_t* header = piece.Prepend(kFragmentHeaderSize);
  Store32(header, static_cast<uint32_t>(ip.protocol) << 24 | offset | (more ? 1 : 0));
  Store32(header + 4, ip.id);
  PrependIpv6(piece, Protocol::kFragment, ip.source, ip.destination);
}

}  // namespace

void SendInFragments(PacketPool& pool, const IpHeader& ip, ByteView payload, size_t mtu,
                     const std::function<void(Packet)>& send) {
  const size_t step = FragmentRoom(ip.source, mtu);
  for (size_t offset = 0; offset < payload.size(); offset += step) {
    Packet piece = pool.Copy(payload.subspan(offset, std::min(step, payload.size() - offset)));
    if (!piece) return;
    PrependFragmentHeaders(piece, ip, offset, offset + step < payload.size());
    send(std::move(piece));
  }
}

}  // namespace sluice::net
