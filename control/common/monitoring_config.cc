#include "control/common/monitoring_config.h"

#include <charconv>

namespace sluice {
namespace {

std::optional<SocketAddress> ParseListenAddress(std::string_view text) {
  const size_t colon = text.rfind(':');
  if (colon == std::string_view::npos) return std::nullopt;
  std::string_view host = text.substr(0, colon);
  const bool bracketed = host.starts_with('[') && host.ends_with(']');
  if (bracketed) host = host.substr(1, host.size() - 2);
  const std::optional<IpAddress> ip = IpAddress::Parse(host);
  uint16_t port = 0;
  const char* end = text.data() + text.size();
  const bool whole = std::from_chars(text.data() + colon + 1, end, port).ptr == end;
  if (!ip || ip->is_v4() == bracketed || !whole || port == 0) return std::nullopt;
  return SocketAddress{*ip, port};
}

}  // namespace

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
