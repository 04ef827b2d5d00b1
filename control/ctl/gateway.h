#pragma once

#include <chrono>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "sluice/v1/ops.pb.h"

namespace sluice::ctl {

// The gateway's API without gRPC's headers. A failure keeps its gRPC status code.
class Gateway {
 public:
  virtual ~Gateway() = default;

  virtual absl::StatusOr<v1::GetStatusResponse> GetStatus(const v1::GetStatusRequest& request) = 0;
  virtual absl::StatusOr<v1::ListContextsResponse> ListContexts(
      const v1::ListContextsRequest& request) = 0;
  virtual absl::StatusOr<v1::GetContextResponse> GetContext(
      const v1::GetContextRequest& request) = 0;
};

// Connects on first use. `timeout` is for each request.
std::unique_ptr<Gateway> Connect(const std::string& target, std::chrono::milliseconds timeout);

}  // namespace sluice::ctl
