#include "control/gateway/iq.h"

#include "absl/cleanup/cleanup.h"
#include "control/gateway/gateway.h"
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

absl::Status Iq::Once(const std::string& request_id, const google::protobuf::Message& request,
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

absl::Status Iq::Reserve(uint64_t context_id, const v1::ContextAttributes& attributes,
                         const v1::Termination& termination, v1::ConnectionPoint& reply) {
  context::ContextSpec context;
  context::TerminationSpec spec;
  SLUICE_RETURN_IF_REFUSED(Read(attributes, context));
  SLUICE_RETURN_IF_REFUSED(Read(termination, spec));
  if (spec.streams.empty()) return context::Invalid("termination.streams", "needs at least one");
  if (context_id == 0) return Reply(gateway_.ReserveInNewContext(context, spec), reply);
  const auto reserve = [&](auto& engine) { return engine.Reserve(context_id, context, spec); };
  return Reply(gateway_.OnWorker(gateway_.WorkerOf(context_id), reserve), reply);
}

absl::Status Iq::Handle(const v1::ReserveConnectionPointRequest& request,
                        v1::ReserveConnectionPointResponse& response) {
  return Once(request.request_id(), request, response, [&] {
    // Table 8.3.1 has no such element.
    for (int i = 0; i < request.termination().streams_size(); ++i) {
      if (!request.termination().streams(i).has_remote_connection_address()) continue;
      return context::Invalid(
          context::Indexed("termination.streams", i) + ".remote_connection_address",
          "belongs in ReserveAndConfigureConnectionPoint or ConfigureConnectionPoint");
    }
    return Reserve(request.context_id(), request.context(), request.termination(),
                   *response.mutable_connection_point());
  });
}

absl::Status Iq::Handle(const v1::ReserveAndConfigureConnectionPointRequest& request,
                        v1::ReserveAndConfigureConnectionPointResponse& response) {
  return Once(request.request_id(), request, response, [&] {
    return Reserve(request.context_id(), request.context(), request.termination(),
                   *response.mutable_connection_point());
  });
}

absl::Status Iq::Handle(const v1::ConfigureConnectionPointRequest& request,
                        v1::ConfigureConnectionPointResponse& response) {
  return Once(request.request_id(), request, response, [&] {
    context::ContextSpec context;
    context::TerminationSpec spec;
    SLUICE_RETURN_IF_REFUSED(Read(request.context(), context));
    SLUICE_RETURN_IF_REFUSED(Read(request.termination(), spec));
    SLUICE_RETURN_IF_REFUSED(ReadRemovals(request, spec));
    const auto configure = [&](context::Engine& engine) {
      return engine.Configure(request.context_id(), request.termination_id(), context, spec);
    };
    return Reply(gateway_.OnWorker(gateway_.WorkerOf(request.context_id()), configure),
                 *response.mutable_connection_point());
  });
}

absl::Status Iq::Handle(const v1::ReleaseTerminationRequest& request,
                        v1::ReleaseTerminationResponse& response) {
  return Once(request.request_id(), request, response, [&] {
    std::optional<context::TerminationId> termination;
    if (request.has_termination_id()) {
      termination = request.termination_id();
    } else if (!request.all_terminations()) {
      return context::Invalid("termination_id", "or all_terminations is required");
    }
    const absl::StatusOr<bool> ended = gateway_.OnWorker(
        gateway_.WorkerOf(request.context_id()),
        [&](context::Engine& engine) { return engine.Release(request.context_id(), termination); });
    response.set_context_released(ended.value_or(false));
    return ended.status();
  });
}

absl::Status Iq::Watch(const v1::WatchEventsRequest& request,
                       const std::function<bool(const v1::WatchEventsResponse&)>& write,
                       const std::function<bool()>& ended) {
  SLUICE_RETURN_IF_REFUSED(CheckFieldsKnown(request));
  const absl::Cleanup leave = [this] { --watchers_; };
  if (++watchers_ > kMaxWatchers) return absl::ResourceExhaustedError("32 watchers are the most");

  const EventLog& log = gateway_.events();
  const bool resumes = request.instance_id() != 0 && request.has_after_sequence();
  const bool same_instance = request.instance_id() == gateway_.instance_id();
  EventLog::Batch batch =
      log.Read(resumes && same_instance ? request.after_sequence() : log.last(), 0ms);
  v1::WatchEventsResponse response;
  response.set_instance_id(gateway_.instance_id());
  response.set_events_missed(std::exchange(batch.missed, false) || (resumes && !same_instance));
  response.set_sequence(batch.after);

  for (bool open = write(response); open && !ended(); batch = log.Read(batch.after, 100ms)) {
    for (const context::Event& event : batch.events) {
      response.set_events_missed(std::exchange(batch.missed, false));
      response.set_sequence(++batch.after);
      Write(event, *response.mutable_event());
      open = open && write(response);
    }
  }
  return absl::OkStatus();
}

}  // namespace sluice::gateway
