#include "control/gateway/commands.h"

#include "control/gateway/call_log.h"
#include "control/gateway/fields.h"
#include "control/gateway/known_fields.h"
#include "control/gateway/replies.h"
#include "control/gateway/requests.h"
#include "dataplane/context/refusal.h"

namespace sluice::gateway {
namespace {

constexpr size_t kMaxRequestIdSize = 128;

absl::Status Reply(const absl::StatusOr<context::ConnectionPoint>& point,
                   v1::ConnectionPoint& reply) {
  if (point.ok()) Write(*point, reply);
  return point.status();
}

}  // namespace

absl::Status Commands::Once(const std::string& request_id, const google::protobuf::Message& request,
                            google::protobuf::Message& response,
                            const std::function<absl::Status()>& command) {
  SLUICE_RETURN_IF_REFUSED(CheckFieldsKnown(request));
  if (request_id.empty()) return command();
  if (request_id.size() > kMaxRequestIdSize) {
    return context::Invalid("request_id", "is longer than 128 bytes");
  }
  const size_t digest =
      std::hash<std::string>()(request.GetTypeName() + request.SerializeAsString());
  const auto reply = replies_.Run(request_id, digest, [&]() -> absl::StatusOr<std::string> {
    SLUICE_RETURN_IF_REFUSED(command());
    return response.SerializeAsString();
  });
  if (reply.ok()) response.ParseFromString(*reply);
  return reply.status();
}

template <typename Request, typename Response>
absl::Status Commands::Execute(const Request& request, Response& response,
                               const std::function<absl::Status()>& command) {
  LogSubject subject{.context_id = request.context_id()};
  if constexpr (requires { request.context(); }) subject.call_id = request.context().call_id();
  // It takes a trip to the worker, so only for a line that may be written.
  const auto find_call_id = [&] {
    if (!subject.call_id.empty() || subject.context_id == 0) return;
    subject.call_id = CallIdOf(subject.context_id);
  };
  if (CallLog::debugging()) find_call_id();
  absl::Status outcome = Once(request.request_id(), request, response, command);
  if (outcome.ok() && !CallLog::debugging()) return outcome;
  if (!outcome.ok()) find_call_id();
  if constexpr (requires { response.connection_point(); }) {
    if (outcome.ok()) subject.context_id = response.connection_point().context_id();
  }
  const std::string& type = Request::descriptor()->name();
  Log(type.substr(0, type.rfind("Request")), outcome, std::move(subject));
  return outcome;
}

absl::Status Commands::Reserve(Procedure procedure, uint64_t context_id,
                               const v1::ContextAttributes& attributes,
                               const v1::Termination& termination, v1::ConnectionPoint& reply) {
  context::ContextSpec context;
  context::TerminationSpec spec;
  SLUICE_RETURN_IF_REFUSED(Read(attributes, context));
  SLUICE_RETURN_IF_REFUSED(Read(termination, spec));
  SLUICE_RETURN_IF_REFUSED(CheckProcedure(procedure, context, spec));
  if (context_id == 0) return Reply(ReserveInNewContext(context, spec), reply);
  const auto reserve = [&](auto& engine) { return engine.Reserve(context_id, context, spec); };
  return Reply(OnEngineOf(context_id, reserve), reply);
}

absl::Status Commands::Handle(const v1::ReserveConnectionPointRequest& request,
                              v1::ReserveConnectionPointResponse& response) {
  return Execute(request, response, [&] {
    return Reserve(Procedure::kReserve, request.context_id(), request.context(),
                   request.termination(), *response.mutable_connection_point());
  });
}

absl::Status Commands::Handle(const v1::ReserveAndConfigureConnectionPointRequest& request,
                              v1::ReserveAndConfigureConnectionPointResponse& response) {
  return Execute(request, response, [&] {
    return Reserve(Procedure::kReserveAndConfigure, request.context_id(), request.context(),
                   request.termination(), *response.mutable_connection_point());
  });
}

absl::Status Commands::Handle(const v1::ConfigureConnectionPointRequest& request,
                              v1::ConfigureConnectionPointResponse& response) {
  return Execute(request, response, [&] {
    context::ContextSpec context;
    context::TerminationSpec spec;
    SLUICE_RETURN_IF_REFUSED(Read(request.context(), context));
    SLUICE_RETURN_IF_REFUSED(Read(request.termination(), spec));
    SLUICE_RETURN_IF_REFUSED(ReadRemovals(request, spec));
    SLUICE_RETURN_IF_REFUSED(CheckProcedure(Procedure::kConfigure, context, spec));
    const auto configure = [&](context::Engine& engine) {
      return engine.Configure(request.context_id(), request.termination_id(), context, spec);
    };
    return Reply(OnEngineOf(request.context_id(), configure), *response.mutable_connection_point());
  });
}

absl::Status Commands::Handle(const v1::ReleaseTerminationRequest& request,
                              v1::ReleaseTerminationResponse& response) {
  return Execute(request, response, [&] {
    std::optional<context::TerminationId> termination;
    if (request.has_termination_id()) {
      termination = request.termination_id();
    } else if (!request.all_terminations()) {
      return context::Invalid("termination_id", "or all_terminations is required");
    }
    SLUICE_RETURN_IF_REFUSED(CheckLabel("cause", request.cause()));
    const absl::StatusOr<bool> ended = Release(request.context_id(), termination, request.cause());
    response.set_context_released(ended.value_or(false));
    return ended.status();
  });
}

}  // namespace sluice::gateway
