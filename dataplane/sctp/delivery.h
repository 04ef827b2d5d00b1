#pragma once

#include <cstdint>
#include <optional>

#include "dataplane/base/clock.h"

namespace sluice::sctp {

// How a data channel sends its messages (RFC 8831 section 6.1).
struct Delivery {
  bool reliable() const { return !max_retransmissions && !lifetime; }

  bool ordered = true;
  // At most one of these two.
  std::optional<uint32_t> max_retransmissions;
  std::optional<Duration> lifetime;

  friend bool operator==(const Delivery&, const Delivery&) = default;
};

}  // namespace sluice::sctp
