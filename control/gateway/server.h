#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace sluice::gateway {

class Gateway;

// The gRPC services, with health and reflection. They stop when it is destroyed.
class Server {
 public:
  static absl::StatusOr<std::unique_ptr<Server>> Start(Gateway& gateway, const std::string& socket);
  virtual ~Server() = default;
};

}  // namespace sluice::gateway
