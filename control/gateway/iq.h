#pragma once

#include <atomic>
#include <functional>

#include "absl/status/status.h"
#include "control/gateway/procedures.h"
#include "control/gateway/replay_cache.h"
#include "sluice/v1/iq.pb.h"

namespace sluice::gateway {

class Gateway;

// The Iq procedures, apart from their transport. Any thread may call them.
class Iq {
 public:
  static constexpr int kMaxWatchers = 32;

  explicit Iq(Gateway& gateway) : gateway_(gateway) {}

  absl::Status Handle(const v1::ReserveConnectionPointRequest& request,
                      v1::ReserveConnectionPointResponse& response);
  absl::Status Handle(const v1::ReserveAndConfigureConnectionPointRequest& request,
                      v1::ReserveAndConfigureConnectionPointResponse& response);
  absl::Status Handle(const v1::ConfigureConnectionPointRequest& request,
                      v1::ConfigureConnectionPointResponse& response);
  absl::Status Handle(const v1::ReleaseTerminationRequest& request,
                      v1::ReleaseTerminationResponse& response);
  absl::Status Handle(const v1::AuditContextsRequest& request, v1::AuditContextsResponse& response);
  absl::Status Handle(const v1::AuditCapacityRequest& request, v1::AuditCapacityResponse& response);
  // Returns when `write` fails or `ended` holds.
  absl::Status Watch(const v1::WatchEventsRequest& request,
                     const std::function<bool(const v1::WatchEventsResponse&)>& write,
                     const std::function<bool()>& ended);

 private:
  // Runs `command` by way of Once, and logs the outcome.
  template <typename Request, typename Response>
  absl::Status Execute(const Request& request, Response& response,
                       const std::function<absl::Status()>& command);
  // Runs `command`, which fills in `response`, once for each request id.
  absl::Status Once(const std::string& request_id, const google::protobuf::Message& request,
                    google::protobuf::Message& response,
                    const std::function<absl::Status()>& command);
  absl::Status Reserve(Procedure procedure, uint64_t context_id,
                       const v1::ContextAttributes& attributes, const v1::Termination& termination,
                       v1::ConnectionPoint& reply);

  Gateway& gateway_;
  ReplayCache replies_;
  std::atomic<int> watchers_ = 0;
};

}  // namespace sluice::gateway
