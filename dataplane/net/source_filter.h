#pragma once

#include <optional>

#include "dataplane/base/address.h"
#include "dataplane/base/counters.h"
#include "dataplane/net/plan.h"

namespace sluice::net {

// Remote source filtering (ITU-T H.248.43). Without a mask or a range, only the signalled address
// or port passes, and nothing until there is one.
struct SourceFilter {
  // Empty if the source passes, and otherwise the counter of its drop.
  std::optional<Counter> Judge(const SocketAddress& source,
                               const std::optional<SocketAddress>& signalled) const {
    if (by_address &&
        !(mask ? mask->Contains(source.ip) : signalled && signalled->ip == source.ip)) {
      return Counter::kDropSourceAddress;
    }
    if (by_port &&
        !(ports ? ports->Contains(source.port) : signalled && signalled->port == source.port)) {
      return Counter::kDropSourcePort;
    }
    return std::nullopt;
  }
  bool filters() const { return by_address || by_port; }

  bool by_address = false;
  std::optional<IpPrefix> mask;
  bool by_port = false;
  std::optional<PortRange> ports;
};

}  // namespace sluice::net
