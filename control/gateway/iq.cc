#include "control/gateway/iq.h"

#include "absl/cleanup/cleanup.h"
#include "control/gateway/fields.h"
#include "control/gateway/gateway.h"
#include "control/gateway/replies.h"
#include "control/gateway/requests.h"
#include "dataplane/context/refusal.h"

namespace sluice::gateway {
namespace {

constexpr size_t kMaxRequestIdSize = 128;
// A gRPC client takes 4 MiB unless it is told otherwise.
constexpr size_t kAuditPageBytes = size_t{1} << 20;

absl::Status Reply(const absl::StatusOr<context::ConnectionPoint>& point,
                   v1::ConnectionPoint& reply) {
  if (point.ok()) Write(*point, reply);
  return point.status();
}

void Add(const context::Capacity& capacity, v1::Capacity& sum) {
  sum.set_used(sum.used() + capacity.used);
  sum.set_total(sum.total() + capacity.total);
  sum.set_reserve(sum.reserve() + capacity.reserve);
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

template <typename Request, typename Response>
absl::Status Iq::Execute(const Request& request, Response& response,
                         const std::function<absl::Status()>& command) {
  LogSubject subject{.context_id = request.context_id()};
  if constexpr (requires { request.context(); }) subject.call_id = request.context().call_id();
  // It takes a trip to the worker, so only for a line that may be written.
  const auto find_call_id = [&] {
    if (!subject.call_id.empty() || subject.context_id == 0) return;
    subject.call_id = gateway_.OnWorker(gateway_.WorkerOf(subject.context_id), [&](auto& engine) {
      return engine.CallId(subject.context_id);
    });
  };
  if (CallLog::debugging()) find_call_id();
  absl::Status outcome = Once(request.request_id(), request, response, command);
  if (outcome.ok() && !CallLog::debugging()) return outcome;
  if (!outcome.ok()) find_call_id();
  if constexpr (requires { response.connection_point(); }) {
    if (outcome.ok()) subject.context_id = response.connection_point().context_id();
  }
  const std::string& type = Request::descriptor()->name();
  gateway_.log().OnCommand(type.substr(0, type.rfind("Request")), outcome, std::move(subject));
  return outcome;
}

absl::Status Iq::Reserve(Procedure procedure, uint64_t context_id,
                         const v1::ContextAttributes& attributes,
                         const v1::Termination& termination, v1::ConnectionPoint& reply) {
  context::ContextSpec context;
  context::TerminationSpec spec;
  SLUICE_RETURN_IF_REFUSED(Read(attributes, context));
  SLUICE_RETURN_IF_REFUSED(Read(termination, spec));
  SLUICE_RETURN_IF_REFUSED(CheckProcedure(procedure, context, spec));
  if (context_id == 0) return Reply(gateway_.ReserveInNewContext(context, spec), reply);
  const auto reserve = [&](auto& engine) { return engine.Reserve(context_id, context, spec); };
  return Reply(gateway_.OnWorker(gateway_.WorkerOf(context_id), reserve), reply);
}

absl::Status Iq::Handle(const v1::ReserveConnectionPointRequest& request,
                        v1::ReserveConnectionPointResponse& response) {
  return Execute(request, response, [&] {
    return Reserve(Procedure::kReserve, request.context_id(), request.context(),
                   request.termination(), *response.mutable_connection_point());
  });
}

absl::Status Iq::Handle(const v1::ReserveAndConfigureConnectionPointRequest& request,
                        v1::ReserveAndConfigureConnectionPointResponse& response) {
  return Execute(request, response, [&] {
    return Reserve(Procedure::kReserveAndConfigure, request.context_id(), request.context(),
                   request.termination(), *response.mutable_connection_point());
  });
}

absl::Status Iq::Handle(const v1::ConfigureConnectionPointRequest& request,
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
    return Reply(gateway_.OnWorker(gateway_.WorkerOf(request.context_id()), configure),
                 *response.mutable_connection_point());
  });
}

absl::Status Iq::Handle(const v1::ReleaseTerminationRequest& request,
                        v1::ReleaseTerminationResponse& response) {
  return Execute(request, response, [&] {
    std::optional<context::TerminationId> termination;
    if (request.has_termination_id()) {
      termination = request.termination_id();
    } else if (!request.all_terminations()) {
      return context::Invalid("termination_id", "or all_terminations is required");
    }
    SLUICE_RETURN_IF_REFUSED(CheckLabel("cause", request.cause()));
    const absl::StatusOr<bool> ended =
        gateway_.Release(request.context_id(), termination, Releaser::kController, request.cause());
    response.set_context_released(ended.value_or(false));
    return ended.status();
  });
}

absl::Status Iq::Handle(const v1::AuditContextsRequest& request,
                        v1::AuditContextsResponse& response) {
  SLUICE_RETURN_IF_REFUSED(CheckFieldsKnown(request));
  response.set_instance_id(gateway_.instance_id());
  const auto add = [&](context::ContextId id) {
    const auto audit =
        gateway_.OnWorker(gateway_.WorkerOf(id), [&](auto& engine) { return engine.Audit(id); });
    if (audit.ok()) Write(*audit, *response.add_contexts());
    return audit.status();
  };
  if (request.context_id() != 0) return add(request.context_id());
  const auto page = gateway_.ListContexts(request.page_size(), request.page_token());
  if (!page.ok()) return page.status();
  response.set_next_page_token(page->next_token);
  size_t bytes = 0;
  for (const context::ContextId id : page->ids) {
    // One that has ended since is left out.
    if (!add(id).ok()) continue;
    bytes += response.contexts().rbegin()->ByteSizeLong();
    if (bytes < kAuditPageBytes) continue;
    response.set_next_page_token(Gateway::TokenAfter(id));
    break;
  }
  return absl::OkStatus();
}

absl::Status Iq::Handle(const v1::AuditCapacityRequest& request,
                        v1::AuditCapacityResponse& response) {
  SLUICE_RETURN_IF_REFUSED(CheckFieldsKnown(request));
  response.set_instance_id(gateway_.instance_id());
  response.set_draining(gateway_.draining());
  for (const net::InterfacePlan& interface : gateway_.dataplane().plan().interfaces) {
    v1::RealmCapacity& realm = *response.add_realms();
    realm.set_realm(interface.realm);
    realm.set_ip(interface.address.ip.ToString());
  }
  for (size_t worker = 0; worker < gateway_.workers(); ++worker) {
    const auto [audit, load] = gateway_.OnWorker(worker, [&](auto& engine) {
      return std::pair(engine.AuditCapacity(), gateway_.LoadOf(worker));
    });
    response.set_load(response.load() + load / static_cast<double>(gateway_.workers()));
    Add(audit.contexts, *response.mutable_contexts());
    Add(audit.transcoders, *response.mutable_transcoders());
    for (int i = 0; i < response.realms_size(); ++i)
      Add(audit.ports[i], *response.mutable_realms(i)->mutable_ports());
  }
  return absl::OkStatus();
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
    if (batch.missed && batch.events.empty()) {
      response.set_events_missed(true);
      response.set_sequence(batch.after);
      response.clear_event();
      open = write(response);
    }
    for (const context::Event& event : batch.events) {
      response.set_events_missed(std::exchange(batch.missed, false));
      response.set_sequence(++batch.after);
      response.clear_event();
      Write(event, *response.mutable_event());
      open = open && write(response);
    }
  }
  return absl::OkStatus();
}

}  // namespace sluice::gateway
