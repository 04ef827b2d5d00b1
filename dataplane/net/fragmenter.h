#pragma once

#include <functional>

#include "dataplane/net/ip_header.h"

namespace sluice::net {

// The data that one fragment carries.
inline size_t FragmentRoom(const IpAddress& ip, size_t mtu) {
  return (mtu - (ip.is_v4() ? kIpv4Size : kIpv6Size + kFragmentHeaderSize)) & ~size_t{7};
}

// Cuts `payload` into IP packets of at most `mtu` bytes, with the addresses, protocol, class and
// id of `ip`. Stops early if the pool runs out.
void SendInFragments(PacketPool& pool, const IpHeader& ip, ByteView payload, size_t mtu,
                     const std::function<void(Packet)>& send);

}  // namespace sluice::net
