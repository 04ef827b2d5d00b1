#pragma once

#include <cstdint>
#include <string>

#include "dataplane/base/address.h"

namespace sluice::ice {

enum class Role : uint8_t { kControlling, kControlled };

// One of the peer's, over UDP.
struct Candidate {
  std::string foundation;
  uint32_t priority = 0;
  SocketAddress address;
};

// One of ours. Over TCP it is passive (RFC 6544 section 4.5).
struct HostCandidate {
  // Of component 1 with the highest local preference (RFC 8445 section 5.1.2.1).
  static constexpr uint32_t kHighestPriority = (126U << 24) + (65535U << 8) + 255;

  SocketAddress address;
  uint32_t priority = kHighestPriority;
  bool tcp = false;
};

}  // namespace sluice::ice
