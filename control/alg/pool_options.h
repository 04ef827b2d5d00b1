#pragma once

#include <chrono>
#include <string>

namespace sluice::alg {

struct PoolOptions {
  static constexpr size_t kMaxGateways = 64;

  // Marks this ALG's contexts. It is the same after a restart, and no other ALG has it.
  std::string controller;
  std::chrono::milliseconds health_interval{1000};
  // How long a gateway may be unreachable before its calls are ended.
  std::chrono::milliseconds dead_after{10'000};
  std::chrono::milliseconds dns_interval{10'000};
};

}  // namespace sluice::alg
