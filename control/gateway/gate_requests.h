#pragma once

#include "absl/status/status.h"
#include "dataplane/context/spec.h"
#include "sluice/v1/iq.pb.h"

namespace sluice::gateway {

// The parts of a stream that act on its packets or choose its events. A refusal names the field
// within the stream.
absl::Status ReadGateParts(const v1::Stream& stream, context::StreamSpec& spec);

}  // namespace sluice::gateway
