#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "control/alg/interception.h"
#include "control/alg/pool_options.h"
#include "control/alg/precedence.h"
#include "control/alg/timing.h"
#include "control/common/config_file.h"
#include "control/common/monitoring_config.h"
#include "control/common/rpc_credentials.h"
#include "control/interwork/policy.h"
#include "control/sip/network.h"
#include "control/sip/proxy.h"

namespace sluice::alg {

struct Limits {
  size_t calls = 100'000;
  sip::ConnectionLimits connections;
};

struct Config {
  std::vector<std::string> gateway_addresses;
  RpcTls gateway_tls;
  PoolOptions pool;
  std::chrono::milliseconds gateway_timeout{3000};
  interwork::Policy policy;
  Timing timing;
  PrecedencePolicy precedence;
  InterceptionTargets interception;
  std::vector<sip::Listener> listeners;
  sip::Flow next_hop;
  sip::ProxyOptions proxy;
  // Set if a listener is for TLS or WSS.
  std::optional<sip::TlsOptions> tls;
  Limits limits;
  MonitoringConfig monitoring;
};

absl::StatusOr<Config> ReadConfig(const ConfigFile& file);

}  // namespace sluice::alg
