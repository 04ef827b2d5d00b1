#pragma once

#include <atomic>
#include <functional>

#include "absl/status/status.h"
#include "control/gateway/commands.h"
#include "sluice/v1/iq.pb.h"

namespace sluice::gateway {

class Gateway;

// The Iq procedures, apart from their transport. Any thread may call them.
class Iq final : public Commands {
 public:
  static constexpr int kMaxWatchers = 32;

  explicit Iq(Gateway& gateway) : gateway_(gateway) {}

  using Commands::Handle;
  absl::Status Handle(const v1::AuditContextsRequest& request, v1::AuditContextsResponse& response);
  absl::Status Handle(const v1::AuditCapacityRequest& request, v1::AuditCapacityResponse& response);
  // Returns when `write` fails or `ended` holds.
  absl::Status Watch(const v1::WatchEventsRequest& request,
                     const std::function<bool(const v1::WatchEventsResponse&)>& write,
                     const std::function<bool()>& ended);

 private:
  Point ReserveInNewContext(const context::ContextSpec& attributes,
                            const context::TerminationSpec& spec) override;
  Point OnEngineOf(context::ContextId id,
                   const std::function<Point(context::Engine&)>& command) override;
  absl::StatusOr<bool> Release(context::ContextId id,
                               std::optional<context::TerminationId> termination,
                               const std::string& cause) override;
  std::string CallIdOf(context::ContextId id) override;
  void Log(const std::string& name, const absl::Status& outcome, LogSubject subject) override;

  Gateway& gateway_;
  std::atomic<int> watchers_ = 0;
};

}  // namespace sluice::gateway
