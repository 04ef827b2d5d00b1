#pragma once

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "control/alg/config.h"
#include "control/sip/network.h"

namespace sluice::alg {

// None if no listener needs it.
absl::StatusOr<std::optional<sip::TlsContext>> LoadTls(const Config& config,
                                                       const std::string& config_path);

// Takes [tls] and [log] from the file again, both or neither, and logs the outcome.
void Reload(const std::string& config_path, sip::Network& network);

}  // namespace sluice::alg
