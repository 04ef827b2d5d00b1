#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "control/common/config_file.h"
#include "control/common/monitoring_config.h"
#include "control/gateway/access.h"
#include "dataplane/context/admission.h"
#include "dataplane/crypto/certificate.h"
#include "dataplane/worker/options.h"

namespace sluice::gateway {

struct Config {
  static constexpr int64_t kMaxWorkers = 64;

  std::string socket;
  Access access;
  // Null: one is generated at each start.
  std::shared_ptr<const crypto::Certificate> certificate;
  // Of each worker, whose share of the contexts comes from `max_contexts`.
  context::Admission admission;
  uint32_t max_contexts = 0;
  uint32_t max_contexts_per_second = 0;
  // Empty without one.
  std::string records_file;
  Duration heartbeat{};
  worker::Options dataplane;
  MonitoringConfig monitoring;
};

// With `try_cpus`, a worker's CPU that we may not run on is an error.
absl::StatusOr<Config> ReadConfig(const ConfigFile& file, bool try_cpus = true);

bool MayRunOn(int cpu);

}  // namespace sluice::gateway
