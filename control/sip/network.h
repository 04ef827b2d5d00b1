#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "absl/status/status.h"
#include "absl/strings/string_view.h"
#include "control/sip/tls_context.h"
#include "control/sip/transport.h"
#include "dataplane/base/scheduler.h"

namespace sluice::sip {

struct ConnectionLimits {
  // So that clients cannot shut out the core.
  size_t per_side = 50'000;
  // On the access side.
  size_t per_source = 1000;
};

// Real sockets and real time, on one thread.
class Network : public Transport {
 public:
  struct Handlers {
    std::function<void(absl::string_view message, const Flow&)> on_message;
    // A connection was refused, or closed for a fault.
    std::function<void(const Flow&, const std::string& reason)> on_fault;
    // SIGHUP has come.
    std::function<void()> on_hangup;
  };

  // `tls` is needed if a listener is for TLS or WSS.
  static std::unique_ptr<Network> Create(const ConnectionLimits& limits,
                                         std::optional<TlsContext> tls);

  virtual absl::Status Listen(const Listener& listener) = 0;
  // For new connections. The others go on as they are.
  virtual void SetTls(TlsContext tls) = 0;
  // Until SIGTERM or SIGINT.
  virtual void Run(Handlers handlers) = 0;

  virtual size_t ConnectionsOn(Side side) const = 0;
  virtual Scheduler& scheduler() = 0;
  // Runs `task` on the network's thread. Any thread may call this.
  virtual void Post(std::function<void()> task) = 0;
};

}  // namespace sluice::sip
