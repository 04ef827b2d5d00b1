#include "control/common/monitoring_config.h"

#include "control/common/listen_address.h"

namespace sluice {

MonitoringConfig MonitoringConfig::Read(const ConfigTable& root) {
  MonitoringConfig config;
  const ConfigTable log = root.Table("log");
  config.log_level = *ParseLogLevel(log.Choice("level", {"info", "debug", "warning", "error"}));
  if (log.Choice("format", {"text", "json"}) == "json") config.log_format = LogFormat::kJson;
  const ConfigTable metrics = root.Table("metrics");
  if (!metrics.Has("listen")) return config;
  config.listen = ParseListenAddress(metrics.String("listen", "127.0.0.1:9480"));
  if (!config.listen) {
    metrics.Fail("listen", "is not an IP address and a port",
                 R"(write it like "127.0.0.1:9480" or "[::1]:9480")");
  }
  return config;
}

void MonitoringConfig::ApplyToLog() const {
  SetLogLevel(log_level);
  SetLogFormat(log_format);
}

}  // namespace sluice
