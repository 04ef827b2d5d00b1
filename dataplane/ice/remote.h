#pragma once

#include "dataplane/base/address.h"

namespace sluice::ice {

// The far end of a candidate pair. It names the pair, since we have one candidate at most for
// each IP version and protocol.
struct Remote {
  // NOLINTNEXTLINE(google-explicit-constructor): a bare address is one over UDP.
  Remote(const SocketAddress& from, bool over_tcp = false) : address(from), tcp(over_tcp) {}
  Remote(const IpAddress& ip, uint16_t port) : Remote(SocketAddress{ip, port}) {}

  friend bool operator==(const Remote&, const Remote&) = default;

  SocketAddress address;
  bool tcp;
};

}  // namespace sluice::ice
