#include "control/gateway/iq.h"

#include "absl/cleanup/cleanup.h"
#include "control/gateway/gateway.h"
#include "control/gateway/known_fields.h"
#include "control/gateway/replies.h"
#include "dataplane/context/refusal.h"

namespace sluice::gateway {
namespace {

// A gRPC client takes 4 MiB unless it is told otherwise.
constexpr size_t kAuditPageBytes = size_t{1} << 20;

void Add(const context::Capacity& capacity, v1::Capacity& sum) {
  sum.set_used(sum.used() + capacity.used);
  sum.set_total(sum.total() + capacity.total);
  sum.set_reserve(sum.reserve() + capacity.reserve);
}

}  // namespace

Iq::Point Iq::ReserveInNewContext(const context::ContextSpec& attributes,
                                  const context::TerminationSpec& spec) {
  return gateway_.ReserveInNewContext(attributes, spec);
}

Iq::Point Iq::OnEngineOf(context::ContextId id,
                         const std::function<Point(context::Engine&)>& command) {
  return gateway_.OnWorker(gateway_.WorkerOf(id), command);
}

absl::StatusOr<bool> Iq::Release(context::ContextId id,
                                 std::optional<context::TerminationId> termination,
                                 const std::string& cause) {
  return gateway_.Release(id, termination, Releaser::kController, cause);
}

std::string Iq::CallIdOf(context::ContextId id) {
  return gateway_.OnWorker(gateway_.WorkerOf(id), [&](auto& engine) { return engine.CallId(id); });
}

void Iq::Log(const std::string& name, const absl::Status& outcome, LogSubject subject) {
  gateway_.log().OnCommand(name, outcome, std::move(subject));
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
