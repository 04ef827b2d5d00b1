#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "control/common/config_file.h"
#include "control/interwork/policy.h"
#include "control/sip/proxy.h"

namespace sluice::alg {

struct Limits {
  size_t calls = 100'000;
  size_t connections = 50'000;
};

struct Config {
  std::string gateway_address;
  std::chrono::milliseconds gateway_timeout{3000};
  interwork::Policy policy;
  std::vector<sip::Listener> listeners;
  sip::Flow next_hop;
  sip::ProxyOptions proxy;
  Limits limits;
};

absl::StatusOr<Config> ReadConfig(const ConfigFile& file);

}  // namespace sluice::alg
