#pragma once

#include <functional>

#include "absl/status/status.h"
#include "sluice/v1/ops.pb.h"

// The operator's tools for a network that the kernel cannot see. Any thread may call them.
namespace sluice::gateway {

class Gateway;

absl::Status ListNeighbours(Gateway& gateway, const v1::ListNeighboursRequest& request,
                            v1::ListNeighboursResponse& response);

// Returns early when `ended` holds.
absl::Status Ping(Gateway& gateway, const v1::PingRequest& request, v1::PingResponse& response,
                  const std::function<bool()>& ended);

struct CaptureClient {
  // May block. False when the client is gone.
  std::function<bool(const v1::CaptureResponse&)> write;
  std::function<bool()> ended;
  // Called from another thread, to make a blocked `write` fail.
  std::function<void()> cancel;
};
absl::Status Capture(Gateway& gateway, const v1::CaptureRequest& request,
                     const CaptureClient& client);

}  // namespace sluice::gateway
