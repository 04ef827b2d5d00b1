#include <getopt.h>
#include <sys/resource.h>

#include <csignal>
#include <iostream>

#include "control/alg/call_table.h"
#include "control/alg/config.h"
#include "control/common/printable.h"
#include "control/sip/network.h"
#include "control/sip/proxy.h"
#include "control/sip/random.h"

namespace sluice::alg {
namespace {

constexpr int kFailed = 1;
constexpr int kBadUsage = 2;
constexpr char kUsage[] =
    "Usage: sluice-alg --config FILE\n"
    "A SIP proxy that joins WebRTC clients to an IMS core through a Sluice gateway.\n"
    "\n"
    "  --config FILE  The TOML config\n"
    "  --help         Print this text\n"
    "  --version      Print the version\n";

int Fail(std::string_view problem) {
  std::cerr << "sluice-alg: " << Printable(problem) << '\n';
  return kFailed;
}

// The usual soft limit of 1,024 files is far below our limit on connections.
void RaiseFileLimit() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
}

int Serve(const std::string& config_path) {
  const absl::StatusOr<Config> config = ReadConfig(ConfigFile::Load(config_path));
  if (!config.ok()) return Fail(std::string(config.status().message()));
  std::signal(SIGPIPE, SIG_IGN);
  RaiseFileLimit();

  const std::unique_ptr<sip::Network> network = sip::Network::Create(config->limits.connections);
  for (const sip::Listener& listener : config->listeners) {
    if (const absl::Status status = network->Listen(listener); !status.ok()) {
      return Fail(config_path + ": " + std::string(status.message()) +
                  "; give each [[listen]] a free port on an address of this host");
    }
  }
  const std::unique_ptr<Gateway> gateway =
      ConnectGateway(config->gateway_address, config->gateway_timeout,
                     std::bind_front(&sip::Network::Post, network.get()));
  CallTable calls(network->scheduler(), *gateway, config->policy, config->limits.calls);
  sip::Proxy proxy(network->scheduler(), *network, calls,
                   sip::Router(config->listeners, config->next_hop, sip::RandomHex(32)),
                   config->limits.transactions);

  LogInfo("sluice-alg ready");
  network->Run({.on_message = std::bind_front(&sip::Proxy::Receive, &proxy),
                .on_fault = std::bind_front(&CallTable::OnDiscard, &calls)});
  LogInfo("sluice-alg stopped; calls in progress: " + std::to_string(calls.size()));
  return 0;
}

int Main(int argc, char** argv) {
  const option options[] = {{"config", required_argument, nullptr, 'c'},
                            {"help", no_argument, nullptr, 'h'},
                            {"version", no_argument, nullptr, 'v'},
                            {}};
  std::string config_path;
  int letter = 0;
  while ((letter = getopt_long(argc, argv, "h", options, nullptr)) == 'c') config_path = optarg;
  if (letter == 'h' || letter == 'v') {
    std::cout << (letter == 'h' ? kUsage : "sluice-alg " SLUICE_VERSION "\n");
    return 0;
  }
  if (letter != -1 || optind != argc || config_path.empty()) {
    std::cerr << kUsage;
    return kBadUsage;
  }
  return Serve(config_path);
}

}  // namespace
}  // namespace sluice::alg

int main(int argc, char** argv) {
  try {
    return sluice::alg::Main(argc, argv);
  } catch (const std::exception& error) {
    return sluice::alg::Fail(error.what());
  }
}
