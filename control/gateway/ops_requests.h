#pragma once

#include <optional>

#include "absl/status/status.h"
#include "control/gateway/settings.h"
#include "dataplane/context/search.h"
#include "sluice/v1/ops.pb.h"

// From the operator's messages to the gateway's own types.
namespace sluice::gateway {

// Leaves out the worker, which is for the caller.
absl::Status Read(const v1::ContextFilter& message, context::Filter& filter);
absl::Status Read(const v1::Settings& message, SettingsChange& change);

}  // namespace sluice::gateway
