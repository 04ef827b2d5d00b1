#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"

namespace sluice::gateway {

// The sole right to a Unix socket's path. A listener replaces whatever socket it finds there, so
// without this a second gateway would silently take the first one's controllers.
class SocketClaim {
 public:
  // Makes the socket's folder if it is missing.
  static absl::StatusOr<std::unique_ptr<SocketClaim>> Take(const std::string& path);
  SocketClaim(const SocketClaim&) = delete;
  SocketClaim& operator=(const SocketClaim&) = delete;
  ~SocketClaim();

 private:
  explicit SocketClaim(int descriptor) : descriptor_(descriptor) {}

  int descriptor_;
};

}  // namespace sluice::gateway
