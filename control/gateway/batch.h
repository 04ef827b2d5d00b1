#pragma once

#include "absl/status/status.h"
#include "sluice/v1/batch.pb.h"

namespace sluice::gateway {

class Commands;

// Fails only if the batch as a whole is wrong, and has then run no command.
absl::Status RunBatch(Commands& iq, const v1::RunCommandsRequest& request,
                      v1::RunCommandsResponse& response);

}  // namespace sluice::gateway
