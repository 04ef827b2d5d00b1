#pragma once

#include "absl/status/status.h"
#include "sluice/v1/ops.pb.h"

namespace sluice::gateway {

class Gateway;

// The operator's procedures, apart from their transport. Any thread may call them.
class Ops {
 public:
  explicit Ops(Gateway& gateway) : gateway_(gateway) {}

  absl::Status Handle(const v1::GetStatusRequest& request, v1::GetStatusResponse& response);
  absl::Status Handle(const v1::ListContextsRequest& request, v1::ListContextsResponse& response);
  absl::Status Handle(const v1::GetContextRequest& request, v1::GetContextResponse& response);
  absl::Status Handle(const v1::ReleaseContextRequest& request,
                      v1::ReleaseContextResponse& response);
  absl::Status Handle(const v1::UpdateSettingsRequest& request,
                      v1::UpdateSettingsResponse& response);

 private:
  absl::Status Describe(uint64_t context_id, v1::ContextStatus& message);

  Gateway& gateway_;
};

}  // namespace sluice::gateway
