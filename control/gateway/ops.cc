#include "control/gateway/ops.h"

#include <sched.h>

#include <vector>

#include "control/gateway/fields.h"
#include "control/gateway/gateway.h"
#include "control/gateway/known_fields.h"
#include "control/gateway/ops_requests.h"
#include "control/gateway/replies.h"
#include "dataplane/context/refusal.h"

namespace sluice::gateway {
namespace {

// A gRPC client takes 4 MiB unless it is told otherwise.
constexpr size_t kListPageBytes = size_t{3} << 20;

struct WorkerSnapshot {
  int cpu = 0;
  size_t contexts = 0;
  size_t closing_streams = 0;
  size_t transcoders = 0;
  Counters counters;
  worker::LoadMeter load;
  // By interface.
  std::vector<size_t> ports_used;
};

WorkerSnapshot TakeSnapshot(worker::Worker& worker, const context::Engine& engine) {
  WorkerSnapshot snapshot{sched_getcpu(),       engine.contexts(),         engine.closing_streams(),
                          engine.transcoders(), worker.runtime().counters, worker.load()};
  for (const auto& interface : worker.host().interfaces()) {
    snapshot.ports_used.push_back(interface->own_ports().size() - interface->free_ports());
  }
  return snapshot;
}

void AddNetwork(const worker::Dataplane& dataplane, v1::GetStatusResponse& response) {
  for (const worker::DeviceStatus& device : dataplane.Devices()) {
    v1::PortStatus& port = *response.add_ports();
    port.set_name(device.name);
    port.set_driver(device.driver);
    port.set_mac(ToString(device.mac));
    port.set_link_up(device.link_up);
    port.set_steering(device.steering);
    port.set_rx_packets(device.rx_packets);
    port.set_tx_packets(device.tx_packets);
    port.set_rx_missed(device.rx_missed);
    port.set_rx_bytes(device.rx_bytes);
    port.set_tx_bytes(device.tx_bytes);
    port.set_rx_errors(device.rx_errors);
    port.set_tx_errors(device.tx_errors);
    port.set_speed_mbps(device.speed_mbps);
    for (const std::string& offload : device.offloads) port.add_offloads(offload);
    if (device.numa_node) port.set_numa_node(*device.numa_node);
  }
  for (const net::InterfacePlan& interface : dataplane.plan().interfaces) {
    // A realm's addresses follow each other.
    if (response.realms().empty() || response.realms().rbegin()->name() != interface.realm) {
      v1::RealmStatus& realm = *response.add_realms();
      realm.set_name(interface.realm);
      realm.set_port(response.ports(static_cast<int>(interface.device)).name());
      realm.set_address(interface.address.ToString());
      realm.set_vlan(interface.vlan);
      realm.set_media_ports_total(interface.ports.size());
    }
    v1::RealmAddress& address = *response.mutable_realms()->rbegin()->add_addresses();
    address.set_address(interface.address.ToString());
    if (interface.next_hop) address.set_next_hop(interface.next_hop->ToString());
    address.set_mtu(interface.mtu);
    address.set_media_ports_total(interface.ports.size());
  }
}

void AddLoad(const worker::LoadMeter& load, v1::WorkerStatus& worker) {
  constexpr const auto& kBounds = worker::LoadMeter::kBounds;
  worker.set_busy_microseconds(load.busy().count());
  worker.set_elapsed_microseconds(load.elapsed().count());
  for (size_t i = 0; i < load.passes().size(); ++i) {
    if (load.passes()[i] == 0) continue;
    v1::PassBucket& bucket = *worker.add_passes();
    bucket.set_at_most_microseconds(i < kBounds.size() ? kBounds[i] : 0);
    bucket.set_count(load.passes()[i]);
  }
}

void AddWorker(const WorkerSnapshot& snapshot, v1::GetStatusResponse& response) {
  v1::WorkerStatus& worker = *response.add_workers();
  worker.set_index(response.workers_size() - 1);
  worker.set_cpu(snapshot.cpu);
  worker.set_contexts(snapshot.contexts);
  worker.set_closing_streams(snapshot.closing_streams);
  worker.set_transcoded_streams(snapshot.transcoders);
  worker.set_rx_packets(snapshot.counters[Counter::kRxPackets]);
  worker.set_tx_packets(snapshot.counters[Counter::kTxPackets]);
  AddLoad(snapshot.load, worker);
  response.set_contexts(response.contexts() + snapshot.contexts);
  for (const CounterInfo& counter : kCounters) {
    (*response.mutable_counters())[std::string(counter.name)] += snapshot.counters[counter.id];
  }
  auto used = snapshot.ports_used.begin();
  for (v1::RealmStatus& realm : *response.mutable_realms()) {
    for (v1::RealmAddress& address : *realm.mutable_addresses()) {
      address.set_media_ports_used(address.media_ports_used() + *used++);
    }
    realm.set_media_ports_used(realm.addresses(0).media_ports_used());
  }
}

}  // namespace

absl::Status Ops::Handle(const v1::GetStatusRequest& request, v1::GetStatusResponse& response) {
  SLUICE_RETURN_IF_REFUSED(CheckFieldsKnown(request));
  response.set_version(SLUICE_VERSION);
  response.set_instance_id(gateway_.instance_id());
  response.set_uptime_seconds((std::chrono::steady_clock::now() - gateway_.started()) / 1s);
  Write(gateway_.settings(), *response.mutable_settings());
  for (const Gateway::Tally& tally : gateway_.Tallies()) {
    (*response.mutable_counters())[std::string(tally.name)] = tally.value;
  }
  AddNetwork(gateway_.dataplane(), response);
  gateway_.credentials().Describe(response);
  for (size_t index = 0; index < gateway_.workers(); ++index) {
    worker::Worker& worker = *gateway_.dataplane().workers()[index];
    AddWorker(gateway_.OnWorker(index, std::bind_front(TakeSnapshot, std::ref(worker))), response);
  }
  return absl::OkStatus();
}

absl::Status Ops::Handle(const v1::ListContextsRequest& request,
                         v1::ListContextsResponse& response) {
  SLUICE_RETURN_IF_REFUSED(CheckFieldsKnown(request));
  context::Filter filter;
  SLUICE_RETURN_IF_REFUSED(Read(request.filter(), filter));
  const auto& interfaces = gateway_.dataplane().plan().interfaces;
  if (filter.realm &&
      std::ranges::count(interfaces, *filter.realm, &net::InterfacePlan::realm) == 0) {
    return context::NotFound("filter.realm", "there is no such realm");
  }
  std::optional<size_t> worker;
  if (request.filter().has_worker()) {
    SLUICE_RETURN_IF_REFUSED(ReadNumber("filter.worker", request.filter().worker(), 0,
                                        gateway_.workers() - 1, worker.emplace()));
  }
  const auto page =
      gateway_.ListContexts(request.page_size(), request.page_token(), filter, worker);
  if (!page.ok()) return page.status();
  response.set_next_page_token(page->next_token);
  // One at a time, so that a long list does not hold a worker up.
  size_t bytes = 0;
  for (const context::ContextId id : page->ids) {
    v1::ContextStatus status;
    if (!Describe(id, status).ok()) continue;
    bytes += status.ByteSizeLong();
    *response.add_contexts() = std::move(status);
    if (bytes < kListPageBytes) continue;
    response.set_next_page_token(Gateway::TokenAfter(id));
    break;
  }
  return absl::OkStatus();
}

absl::Status Ops::Handle(const v1::GetContextRequest& request, v1::GetContextResponse& response) {
  SLUICE_RETURN_IF_REFUSED(CheckFieldsKnown(request));
  return Describe(request.context_id(), *response.mutable_context());
}

absl::Status Ops::Handle(const v1::ReleaseContextRequest& request, v1::ReleaseContextResponse&) {
  SLUICE_RETURN_IF_REFUSED(CheckFieldsKnown(request));
  SLUICE_RETURN_IF_REFUSED(CheckLabel("cause", request.cause()));
  return gateway_.Release(request.context_id(), std::nullopt, Releaser::kOperator, request.cause())
      .status();
}

absl::Status Ops::Handle(const v1::UpdateSettingsRequest& request,
                         v1::UpdateSettingsResponse& response) {
  SLUICE_RETURN_IF_REFUSED(CheckFieldsKnown(request));
  SettingsChange change;
  SLUICE_RETURN_IF_REFUSED(Read(request.settings(), change));
  Write(gateway_.Update(change), *response.mutable_settings());
  response.set_contexts(gateway_.contexts());
  return absl::OkStatus();
}

absl::Status Ops::Describe(uint64_t context_id, v1::ContextStatus& message) {
  const size_t worker = gateway_.WorkerOf(context_id);
  const auto [status, standing] = gateway_.OnWorker(worker, [&](auto& engine) {
    return std::pair(engine.Status(context_id), engine.StandingEvents(context_id));
  });
  if (!status.ok()) return status.status();
  Write(*status, message);
  Write(context::Diagnose(*status, standing), *message.mutable_diagnosis());
  message.set_worker(worker);
  return absl::OkStatus();
}

}  // namespace sluice::gateway
