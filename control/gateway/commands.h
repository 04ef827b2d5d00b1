#pragma once

#include <functional>

#include "absl/status/statusor.h"
#include "control/common/log.h"
#include "control/gateway/procedures.h"
#include "control/gateway/replay_cache.h"
#include "dataplane/context/engine.h"
#include "sluice/v1/iq.pb.h"

namespace sluice::gateway {

// The Iq procedures that change contexts, apart from the threads on which the engines run.
class Commands {
 public:
  virtual ~Commands() = default;

  absl::Status Handle(const v1::ReserveConnectionPointRequest& request,
                      v1::ReserveConnectionPointResponse& response);
  absl::Status Handle(const v1::ReserveAndConfigureConnectionPointRequest& request,
                      v1::ReserveAndConfigureConnectionPointResponse& response);
  absl::Status Handle(const v1::ConfigureConnectionPointRequest& request,
                      v1::ConfigureConnectionPointResponse& response);
  absl::Status Handle(const v1::ReleaseTerminationRequest& request,
                      v1::ReleaseTerminationResponse& response);

 protected:
  using Point = absl::StatusOr<context::ConnectionPoint>;

 private:
  virtual Point ReserveInNewContext(const context::ContextSpec& attributes,
                                    const context::TerminationSpec& spec) = 0;
  virtual Point OnEngineOf(context::ContextId id,
                           const std::function<Point(context::Engine&)>& command) = 0;
  virtual absl::StatusOr<bool> Release(context::ContextId id,
                                       std::optional<context::TerminationId> termination,
                                       const std::string& cause) = 0;
  virtual std::string CallIdOf(context::ContextId id) = 0;
  virtual void Log(const std::string& name, const absl::Status& outcome, LogSubject subject) = 0;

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

  ReplayCache replies_;
};

}  // namespace sluice::gateway
