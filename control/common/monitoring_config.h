#pragma once

#include <optional>
#include <string>

#include "control/common/config_file.h"
#include "control/common/log.h"
#include "dataplane/base/address.h"

namespace sluice {

// The tables [log] and [metrics], which both daemons have.
struct MonitoringConfig {
  static MonitoringConfig Read(const ConfigTable& root);
  void ApplyToLog() const;

  LogLevel log_level = LogLevel::kInfo;
  LogFormat log_format = LogFormat::kText;
  std::optional<SocketAddress> listen;
};

}  // namespace sluice
