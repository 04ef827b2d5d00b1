#pragma once

#include "absl/status/status.h"
#include "dataplane/context/spec.h"
#include "sluice/v1/iq.pb.h"

// From the API's messages to the data plane's specs. A refusal names the field from the request's
// top, as in "termination.streams[0].stream_id: ...".
namespace sluice::gateway {

absl::Status Read(const v1::ContextAttributes& attributes, context::ContextSpec& spec);
absl::Status Read(const v1::Termination& termination, context::TerminationSpec& spec);
absl::Status ReadRemovals(const v1::ConfigureConnectionPointRequest& request,
                          context::TerminationSpec& spec);

}  // namespace sluice::gateway
