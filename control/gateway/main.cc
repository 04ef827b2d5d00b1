#include <csignal>

#include "absl/strings/str_join.h"
#include "control/common/daemon.h"
#include "control/common/log.h"
#include "control/gateway/check.h"
#include "control/gateway/config.h"
#include "control/gateway/gateway.h"
#include "control/gateway/link_watch.h"
#include "control/gateway/metrics.h"
#include "control/gateway/server.h"
#include "control/gateway/socket_claim.h"
#include "dataplane/crypto/code_paths.h"
#include "dataplane/sctp/checksum.h"

namespace sluice::gateway {
namespace {

constexpr std::chrono::seconds kClosingTime(3);
constexpr timespec kLinkCheckInterval{.tv_sec = 1};

std::string NodeText(std::optional<int> node) { return node ? std::to_string(*node) : "any"; }

void LogChoices(const worker::Dataplane& dataplane) {
  LogInfo("code paths: " + crypto::DescribeCodePaths() + ", CRC32c: " + sctp::Crc32cPathName());
  for (const worker::DeviceStatus& device : dataplane.Devices()) {
    LogInfo("port " + device.name + ": " + device.driver + ", " + ToString(device.mac) +
            ", steering: " + device.steering + ", offloads: " +
            (device.offloads.empty() ? "none" : absl::StrJoin(device.offloads, " ")) +
            ", NUMA node: " + NodeText(device.numa_node));
  }
  for (size_t worker = 0; worker < dataplane.workers().size(); ++worker) {
    LogInfo("worker " + std::to_string(worker) +
            ": packet buffers on NUMA node: " + NodeText(dataplane.PoolNode(worker)));
  }
}

absl::Status Serve(const std::string& config_path) {
  // Before any thread exists, so that all inherit it and sigtimedwait gets the signal.
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGHUP);
  sigaddset(&signals, SIGINT);
  sigaddset(&signals, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);

  const absl::StatusOr<Config> config = ReadConfig(ConfigFile::Load(config_path));
  if (!config.ok()) return config.status();
  config->monitoring.ApplyToLog();
  const auto claim = SocketClaim::Take(config->socket);
  if (!claim.ok()) return claim.status();
  const auto gateway = Gateway::Start(*config);
  if (!gateway.ok()) {
    return absl::UnavailableError(config_path + ": " + std::string(gateway.status().message()));
  }
  LogChoices((*gateway)->dataplane());
  {
    const auto server = Server::Start(**gateway, config->socket, config_path);
    if (!server.ok()) return server.status();
    const auto monitor = StartMonitor(config->monitoring.listen, **gateway);
    if (!monitor.ok()) return monitor.status();
    LogReady("sluiced ready on " + config->socket);
    LinkWatch links((*gateway)->dataplane());
    while (true) {
      const int signal = sigtimedwait(&signals, nullptr, &kLinkCheckInterval);
      if (signal == SIGINT || signal == SIGTERM) break;
      if (signal == SIGHUP) (*server)->ReloadCertificates().IgnoreError();
      links.Check();
    }
  }
  (*gateway)->ReleaseEverything(kClosingTime);
  LogInfo("sluiced stopped");
  return absl::OkStatus();
}

}  // namespace
}  // namespace sluice::gateway

int main(int argc, char** argv) {
  return sluice::RunDaemon(
      {"sluiced", "A DPDK media gateway between WebRTC clients and an IMS core.",
       sluice::gateway::Serve, sluice::gateway::Check, /*takes_sysroot=*/true},
      argc, argv);
}
