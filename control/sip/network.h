#pragma once

#include <functional>
#include <memory>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "control/sip/transport.h"
#include "dataplane/base/scheduler.h"

namespace sluice::sip {

// Real sockets and real time, on one thread.
class Network : public Transport {
 public:
  struct Handlers {
    std::function<void(absl::string_view message, const Flow&)> on_message;
    // A connection was refused, or closed for a fault.
    std::function<void(const Flow&, const std::string& reason)> on_fault;
  };

  // The limit holds for each side alone, so that clients cannot shut out the core.
  static std::unique_ptr<Network> Create(size_t max_connections);

  virtual absl::Status Listen(const Listener& listener) = 0;
  // Until SIGTERM or SIGINT.
  virtual void Run(Handlers handlers) = 0;

  virtual Scheduler& scheduler() = 0;
  // Runs `task` on the network's thread. Any thread may call this.
  virtual void Post(std::function<void()> task) = 0;
};

}  // namespace sluice::sip
