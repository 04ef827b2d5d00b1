#include <sys/resource.h>

#include "control/alg/call_table.h"
#include "control/alg/check.h"
#include "control/alg/config.h"
#include "control/alg/discovery.h"
#include "control/alg/metrics.h"
#include "control/alg/reload.h"
#include "control/common/daemon.h"
#include "control/sip/network.h"
#include "control/sip/proxy.h"
#include "control/sip/random.h"

namespace sluice::alg {
namespace {

// The usual soft limit of 1,024 files is far below our limit on connections.
void RaiseFileLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

absl::Status Serve(const std::string& config_path) {
  const absl::StatusOr<Config> config = ReadConfig(ConfigFile::Load(config_path));
  if (!config.ok()) return config.status();
  config->monitoring.ApplyToLog();
  RaiseFileLimit();

  auto tls = LoadTls(*config, config_path);
  if (!tls.ok()) return tls.status();
  const std::unique_ptr<sip::Network> network =
      sip::Network::Create(config->limits.connections, *std::move(tls));
  for (const sip::Listener& listener : config->listeners) {
    if (const absl::Status status = network->Listen(listener); !status.ok()) {
      return absl::UnavailableError(
          config_path + ": " + std::string(status.message()) +
          "; give each [[listen]] a free port on an address of this host");
    }
  }
  if (config->gateway_tls.enabled()) {
    if (const absl::Status status = LoadRpcPem(config->gateway_tls).status(); !status.ok()) {
      return absl::InvalidArgumentError(config_path +
                                        ": gateway.tls: " + std::string(status.message()));
    }
  }
  const Poster post = std::bind_front(&sip::Network::Post, network.get());
  Pool pool(network->scheduler(), config->pool, [&](const GatewayTarget& target) {
    const auto gateway = ConnectGateway(target, config->gateway_tls, config->gateway_timeout, post);
    if (!gateway.ok()) LogError("gateway " + target.address + ": " + gateway.status().ToString());
    return gateway.value_or(nullptr);
  });
  Discovery discovery(network->scheduler(), pool, config->gateway_addresses,
                      config->pool.dns_interval, SystemResolver(post));
  CallTable calls(network->scheduler(), pool, config->policy, config->limits.calls, config->timing,
                  config->precedence, config->interception);
  SipMeter meter(*network);
  sip::Proxy proxy(network->scheduler(), meter, calls,
                   sip::Router(config->listeners, config->next_hop, sip::RandomHex(32)),
                   config->proxy);

  const auto monitor = StartMonitor({*config, *network, meter, proxy, calls, pool});
  if (!monitor.ok()) return monitor.status();
  const auto receive = [&](absl::string_view message, const sip::Flow& from) {
    meter.OnReceived(message, from);
    proxy.Receive(message, from);
  };

  LogReady("sluice-alg ready");
  network->Run({.on_message = receive,
                .on_fault = std::bind_front(&CallTable::OnDiscard, &calls),
                .on_hangup = [&] { Reload(config_path, *network); }});
  LogInfo("sluice-alg stopped; calls in progress: " + std::to_string(calls.size()));
  return absl::OkStatus();
}

}  // namespace
}  // namespace sluice::alg

int main(int argc, char** argv) {
  return sluice::RunDaemon(
      {"sluice-alg",
       "A SIP proxy that joins WebRTC clients to an IMS core through a Sluice gateway.",
       sluice::alg::Serve, sluice::alg::Check},
      argc, argv);
}
