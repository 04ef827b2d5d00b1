#pragma once

#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "control/common/exposition.h"
#include "dataplane/base/address.h"

namespace sluice {

// Serves /metrics, /healthz and /readyz over HTTP, on one thread of its own, until it is destroyed.
class Monitor {
 public:
  struct Subject {
    // Runs a task on the thread that may call the other two. A daemon whose tasks do not end in
    // time is unhealthy.
    std::function<void(std::function<void()>)> post;
    std::function<void(Exposition&)> collect;
    // Why the daemon takes no new call. Empty if it does.
    std::function<std::string()> obstacle;
  };

  static absl::StatusOr<std::unique_ptr<Monitor>> Start(const SocketAddress& address,
                                                        Subject subject);
  virtual ~Monitor() = default;
};

}  // namespace sluice
