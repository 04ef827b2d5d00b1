#include "control/gateway/metrics.h"

#include "absl/strings/ascii.h"
#include "control/gateway/command_meter.h"
#include "control/gateway/enums.h"
#include "control/gateway/gateway.h"
#include "control/gateway/iq.h"
#include "control/gateway/ops.h"
#include "dataplane/worker/pool_use.h"

namespace sluice::gateway {
namespace {

constexpr double kMicrosecondsPerSecond = 1e6;
// Each is also a bound of worker::LoadMeter.
constexpr std::array kPassBounds = {0.00001, 0.00002, 0.00005, 0.0001, 0.0002, 0.0005,
                                    0.001,   0.002,   0.005,   0.01,   0.02,   0.05};

void CollectCounters(const v1::GetStatusResponse& status, Exposition& out) {
  for (const CounterInfo& counter : kCounters) {
    const std::string name(counter.name);
    const double value = status.counters().at(name);
    if (name.starts_with("drop_")) {
      out.Counter("sluice_gateway_drops_total", "Packets and messages dropped", value,
                  {{"reason", name}});
    } else {
      out.Counter("sluice_gateway_" + name + "_total", counter.meaning, value);
    }
  }
}

void CollectWorker(const v1::WorkerStatus& worker, Exposition& out) {
  const std::string index = std::to_string(worker.index());
  const Exposition::Labels labels = {{"worker", index}};
  const double busy = worker.busy_microseconds() / kMicrosecondsPerSecond;
  out.Counter("sluice_gateway_worker_busy_seconds_total", "Time of the loop's passes that did work",
              busy, labels);
  out.Counter("sluice_gateway_worker_rx_packets_total", "Frames that the worker received",
              worker.rx_packets(), labels);
  out.Counter("sluice_gateway_worker_tx_packets_total", "Frames that the worker sent",
              worker.tx_packets(), labels);
  out.Gauge("sluice_gateway_worker_contexts", "Contexts on the worker", worker.contexts(), labels);
  out.Gauge("sluice_gateway_worker_closing_streams", "Released streams that are still closing",
            worker.closing_streams(), labels);
  const sluice::worker::PoolUse pool = sluice::worker::ReadPoolUse(worker.index());
  out.Gauge("sluice_gateway_worker_packet_buffers", "Packet buffers in use", pool.used, labels);
  out.Gauge("sluice_gateway_worker_packet_buffers_limit", "Packet buffers in the worker's pool",
            pool.total, labels);
  std::array<uint64_t, kPassBounds.size() + 1> passes{};
  for (const v1::PassBucket& bucket : worker.passes()) {
    const double bound = bucket.at_most_microseconds() / kMicrosecondsPerSecond;
    const auto place =
        bound == 0 ? kPassBounds.end() : std::ranges::lower_bound(kPassBounds, bound);
    passes[place - kPassBounds.begin()] += bucket.count();
  }
  out.Histogram("sluice_gateway_worker_pass_duration_seconds",
                "Length of the loop's passes that did work", kPassBounds, passes, busy, labels);
}

void CollectPort(const v1::PortStatus& port, Exposition& out) {
  const Exposition::Labels labels = {{"port", port.name()}};
  const auto count = [&](const std::string& name, const char* help, uint64_t value) {
    out.Counter("sluice_gateway_port_" + name + "_total", help, value, labels);
  };
  out.Gauge("sluice_gateway_port_up", "1 if the link is up", port.link_up(), labels);
  out.Gauge("sluice_gateway_port_speed_bytes", "Bytes a second of the link, or 0 if unknown",
            port.speed_mbps() * 1e6 / 8, labels);
  count("rx_packets", "Frames that the device received", port.rx_packets());
  count("tx_packets", "Frames that the device sent", port.tx_packets());
  count("rx_bytes", "Bytes that the device received", port.rx_bytes());
  count("tx_bytes", "Bytes that the device sent", port.tx_bytes());
  count("rx_missed", "Frames that the device dropped before a worker saw them", port.rx_missed());
  count("rx_errors", "Broken frames that the device received", port.rx_errors());
  count("tx_errors", "Frames that the device failed to send", port.tx_errors());
}

void CollectCapacity(const std::string& resource, const std::string& what,
                     const v1::Capacity& capacity, const Exposition::Labels& labels,
                     Exposition& out) {
  const std::string name = "sluice_gateway_" + resource;
  out.Gauge(name, what + " in use", capacity.used(), labels);
  out.Gauge(name + "_limit", what + " that can be in use", capacity.total(), labels);
  out.Gauge(name + "_reserve", what + " of the limit that only emergency and priority calls get",
            capacity.reserve(), labels);
}

void CollectAdmission(const v1::AuditCapacityResponse& capacity, const v1::Settings& settings,
                      Exposition& out) {
  out.Gauge("sluice_gateway_draining", "1 while it makes no new context", capacity.draining());
  out.Gauge("sluice_gateway_context_rate_limit", "New contexts allowed a second, or 0 for any",
            settings.max_contexts_per_second());
  CollectCapacity("contexts", "Contexts", capacity.contexts(), {}, out);
  CollectCapacity("transcoders", "Transcoders", capacity.transcoders(), {}, out);
  for (const v1::RealmCapacity& realm : capacity.realms()) {
    CollectCapacity("media_ports", "Media ports", realm.ports(),
                    {{"realm", realm.realm()}, {"address", realm.ip()}}, out);
  }
}

void CollectMemory(Gateway& gateway, Exposition& out) {
  for (size_t worker = 0; worker < gateway.workers(); ++worker) {
    const std::string index = std::to_string(worker);
    const context::Capacity memory =
        gateway.OnWorker(worker, [](const context::Engine& engine) { return engine.memory(); });
    out.Gauge("sluice_gateway_worker_held_bytes", "Data that waits in TCP and SCTP streams",
              memory.used, {{"worker", index}});
    out.Gauge("sluice_gateway_worker_held_bytes_limit", "The worker's memory budget", memory.total,
              {{"worker", index}});
  }
}

void CollectEvents(const EventLog& events, Exposition& out) {
  for (const auto& [api, own] : kEventTypes) {
    out.Counter("sluice_gateway_events_total", "Events for controllers", events.CountOf(own),
                {{"type", absl::AsciiStrToLower(ShortName(own))}});
  }
}

void DeclareUnaryMethods(const google::protobuf::FileDescriptor& file) {
  const google::protobuf::ServiceDescriptor& service = *file.service(0);
  for (int i = 0; i < service.method_count(); ++i) {
    if (!service.method(i)->server_streaming()) DeclareCommand(service.method(i)->name());
  }
}

// Asks the workers from a thread of its own, so that a stuck one cannot hold up the HTTP server.
class GatewayMonitor final : public Monitor {
 public:
  explicit GatewayMonitor(Gateway& gateway) : gateway_(gateway) {
    DeclareUnaryMethods(*v1::AuditCapacityRequest::descriptor()->file());
    DeclareUnaryMethods(*v1::GetStatusRequest::descriptor()->file());
  }

  absl::Status Listen(const SocketAddress& address) {
    server_ = Monitor::Start(
        address, {.post = [this](auto task) { thread_.mailbox().Post(std::move(task)); },
                  .collect = [this](Exposition& out) { Collect(out); },
                  .obstacle = [this] { return Capacity().draining() ? "draining" : ""; }});
    return server_.status();
  }

 private:
  // Every worker has a part in it. An empty request is never refused.
  v1::AuditCapacityResponse Capacity() {
    v1::AuditCapacityResponse capacity;
    iq_.Handle(v1::AuditCapacityRequest(), capacity).IgnoreError();
    return capacity;
  }

  void Collect(Exposition& out) {
    v1::GetStatusResponse status;
    ops_.Handle(v1::GetStatusRequest(), status).IgnoreError();
    out.Gauge("sluice_gateway_build_info", "Always 1", 1, {{"version", status.version()}});
    CollectAdmission(Capacity(), status.settings(), out);
    for (const v1::WorkerStatus& worker : status.workers()) CollectWorker(worker, out);
    CollectMemory(gateway_, out);
    for (const v1::PortStatus& port : status.ports()) CollectPort(port, out);
    for (const v1::CertificateStatus& certificate : status.certificates()) {
      out.Gauge("sluice_gateway_certificate_expiry_timestamp_seconds",
                "When the certificate expires, in Unix time", certificate.expires_unix_seconds(),
                {{"use", certificate.use()}});
    }
    CollectCounters(status, out);
    for (const Gateway::Tally& tally : gateway_.Tallies()) {
      out.Counter("sluice_gateway_" + std::string(tally.name) + "_total", tally.help, tally.value);
    }
    CollectEvents(gateway_.events(), out);
    CollectCommands(out);
  }

  Gateway& gateway_;
  Iq iq_{gateway_};
  Ops ops_{gateway_};
  worker::ServiceThread thread_{"metrics"};
  absl::StatusOr<std::unique_ptr<Monitor>> server_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Monitor>> StartMonitor(const std::optional<SocketAddress>& address,
                                                      Gateway& gateway) {
  if (!address) return nullptr;
  auto monitor = std::make_unique<GatewayMonitor>(gateway);
  if (absl::Status status = monitor->Listen(*address); !status.ok()) return status;
  return monitor;
}

}  // namespace sluice::gateway
