#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "control/common/rpc_credentials.h"
#include "control/interwork/commands.h"

namespace sluice::alg {

struct GatewayTarget {
  // As gRPC takes it.
  std::string address;
  // The DNS name under which it was found, if any.
  std::string name;
};

// The Iq service of one gateway.
class Gateway {
 public:
  // A release's reply is empty.
  using Reply = absl::StatusOr<v1::ConnectionPoint>;
  using Done = std::function<void(const Reply&)>;
  template <typename Response>
  using Audited = std::function<void(const absl::StatusOr<Response>&)>;
  struct Watcher {
    std::function<void(const v1::WatchEventsResponse&)> on_response;
    std::function<void(const absl::Status&)> on_end;
  };

  virtual ~Gateway() = default;

  // `done` runs on the caller's thread, and never inside this call.
  virtual void Execute(const interwork::Command& command, Done done) = 0;
  // One watch at a time. It waits for the connection, and its handlers run like `done`.
  virtual void Watch(const v1::WatchEventsRequest& request, Watcher watcher) = 0;
  // Their `done` runs like that of a command.
  virtual void AuditContexts(const v1::AuditContextsRequest& request,
                             Audited<v1::AuditContextsResponse> done) = 0;
  virtual void AuditCapacity(Audited<v1::AuditCapacityResponse> done) = 0;
};

// Runs a task on the caller's thread. It is called from another.
using Poster = std::function<void(std::function<void()>)>;

// Connects when needed. A command waits up to `timeout` for the connection and the reply.
// Fails if the files of `tls` cannot be used. No handler runs once the gateway is gone.
absl::StatusOr<std::shared_ptr<Gateway>> ConnectGateway(const GatewayTarget& target, RpcTls tls,
                                                        std::chrono::milliseconds timeout,
                                                        Poster post);

}  // namespace sluice::alg
