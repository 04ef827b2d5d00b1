#include "control/alg/metrics.h"

#include <algorithm>

namespace sluice::alg {
namespace {

size_t CountUsable(const std::vector<GatewayStatus>& gateways) {
  return std::ranges::count(gateways, GatewayState::kUp, &GatewayStatus::state);
}

void CollectUse(const std::string& resource, const std::string& what, size_t used, size_t limit,
                Exposition& out, const Exposition::Labels& labels = {}) {
  out.Gauge("sluice_alg_" + resource, what + " now", used, labels);
  out.Gauge("sluice_alg_" + resource + "_limit", what + " that the config allows", limit, labels);
}

void CollectCalls(const CallTally& tally, Exposition& out) {
  out.Counter("sluice_alg_calls_started_total", "Initial INVITEs taken", tally.started);
  out.Counter("sluice_alg_calls_answered_total", "Calls that got a 2xx", tally.answered);
  for (size_t ending = 0; ending < kEndingNames.size(); ++ending) {
    out.Counter("sluice_alg_calls_ended_total", "Calls that have ended", tally.ended[ending],
                {{"cause", kEndingNames[ending]}});
  }
  for (const auto& [status, count] : tally.refusals) {
    out.Counter("sluice_alg_refusals_total", "Requests of calls that the ALG failed itself", count,
                {{"status", std::to_string(status)}});
  }
}

void CollectPool(const std::vector<GatewayStatus>& gateways, Exposition& out) {
  out.Gauge("sluice_alg_usable_gateways", "Gateways that take new calls", CountUsable(gateways));
  for (const GatewayStatus& gateway : gateways) {
    const Exposition::Labels labels = {{"gateway", gateway.address}};
    out.Gauge("sluice_alg_gateway_calls", "This ALG's calls on the gateway", gateway.calls, labels);
    out.Gauge("sluice_alg_gateway_load_ratio", "The load that the gateway last reported",
              gateway.load, labels);
    for (int index = 0; index <= static_cast<int>(GatewayState::kRetired); ++index) {
      const auto state = static_cast<GatewayState>(index);
      out.Gauge("sluice_alg_gateway_state", "1 for the state that the gateway is in",
                state == gateway.state, {labels[0], {"state", NameOf(state)}});
    }
  }
}

void CollectAll(const MonitoredParts& parts, Exposition& out) {
  const auto& [config, network, meter, proxy, calls, pool] = parts;
  out.Gauge("sluice_alg_build_info", "Always 1", 1, {{"version", SLUICE_VERSION}});
  CollectUse("calls", "Calls", calls.size(), config.limits.calls, out);
  CollectUse("transactions", "SIP transactions", proxy.transaction_count(),
             config.proxy.max_transactions, out);
  CollectUse("registrations", "Registered clients", proxy.registration_count(),
             config.proxy.max_registrations, out);
  for (const sip::Side side : {sip::Side::kAccess, sip::Side::kCore}) {
    const Exposition::Labels labels = {{"side", side == sip::Side::kAccess ? "access" : "core"}};
    CollectUse("connections", "SIP connections", network.ConnectionsOn(side),
               config.limits.connections.per_side, out, labels);
    out.Counter("sluice_alg_discards_total", "Messages and connections dropped or refused",
                calls.tally().discards[static_cast<size_t>(side)], labels);
    meter.Collect(side, labels, out);
  }
  CollectCalls(calls.tally(), out);
  CollectPool(pool.Snapshot(), out);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Monitor>> StartMonitor(const MonitoredParts& parts) {
  if (!parts.config.monitoring.listen) return nullptr;
  const auto obstacle = [&pool = parts.pool] {
    return CountUsable(pool.Snapshot()) == 0 ? "no gateway takes new calls" : "";
  };
  return Monitor::Start(*parts.config.monitoring.listen,
                        {.post = std::bind_front(&sip::Network::Post, &parts.network),
                         .collect = std::bind_front(CollectAll, parts),
                         .obstacle = obstacle});
}

}  // namespace sluice::alg
