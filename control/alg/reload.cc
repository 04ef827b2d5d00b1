#include "control/alg/reload.h"

#include "control/common/log.h"

namespace sluice::alg {

absl::StatusOr<std::optional<sip::TlsContext>> LoadTls(const Config& config,
                                                       const std::string& config_path) {
  if (!config.tls) return std::nullopt;
  absl::StatusOr<sip::TlsContext> loaded = sip::TlsContext::Load(*config.tls);
  if (loaded.ok()) return *std::move(loaded);
  return absl::InvalidArgumentError(config_path + ": tls." +
                                    std::string(loaded.status().message()) +
                                    "; give a readable PEM file without a password");
}

void Reload(const std::string& config_path, sip::Network& network) {
  const absl::StatusOr<Config> config = ReadConfig(ConfigFile::Load(config_path));
  const auto tls = config.ok() ? LoadTls(*config, config_path) : config.status();
  if (!tls.ok()) {
    return LogError("the old certificates stay: " + std::string(tls.status().message()));
  }
  if (tls->has_value()) network.SetTls(**tls);
  config->monitoring.ApplyToLog();
  LogInfo("certificates reloaded; the log level is " + std::string(NameOf(CurrentLogLevel())));
}

}  // namespace sluice::alg
