#pragma once

#include "control/alg/call_table.h"
#include "control/alg/config.h"
#include "control/alg/sip_meter.h"
#include "control/common/monitor.h"

namespace sluice::alg {

// What the monitor reads, always on the network's thread.
struct MonitoredParts {
  const Config& config;
  sip::Network& network;
  const SipMeter& meter;
  const sip::Proxy& proxy;
  const CallTable& calls;
  const Pool& pool;
};

// Null if the config has no address for it.
absl::StatusOr<std::unique_ptr<Monitor>> StartMonitor(const MonitoredParts& parts);

}  // namespace sluice::alg
