#pragma once

#include <memory>
#include <optional>

#include "control/common/monitor.h"

namespace sluice::gateway {

class Gateway;

// Null without an address.
absl::StatusOr<std::unique_ptr<Monitor>> StartMonitor(const std::optional<SocketAddress>& address,
                                                      Gateway& gateway);

}  // namespace sluice::gateway
