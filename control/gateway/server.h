#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace sluice::gateway {

class Gateway;

// The gRPC services, with health and reflection. They stop when it is destroyed.
class Server {
 public:
  static absl::StatusOr<std::unique_ptr<Server>> Start(Gateway& gateway, const std::string& socket,
                                                       const std::string& config_path);
  virtual ~Server() = default;

  // Reads the config again for its certificates and client names, and logs the outcome.
  virtual absl::Status ReloadCertificates() = 0;
};

}  // namespace sluice::gateway
