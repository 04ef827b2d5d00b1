#pragma once

#include <optional>

#include "dataplane/net/ip_header.h"

namespace sluice::net {

// ICMP's "fragmentation needed" (RFC 1191) or ICMPv6's "packet too big" (RFC 8201), with what it
// quotes of the packet that was dropped.
struct TooBig {
  static bool Is(Protocol protocol, ByteView message);
  // Empty unless it is about UDP or TCP, with a size that is usable and that the packet exceeded.
  static std::optional<TooBig> Parse(Protocol protocol, ByteView message);

  size_t mtu = 0;
  Protocol protocol{};
  SocketAddress local;
  SocketAddress remote;
  // Of TCP.
  uint32_t sequence = 0;
};

}  // namespace sluice::net
