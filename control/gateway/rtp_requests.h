#pragma once

#include "absl/status/status.h"
#include "dataplane/context/spec.h"
#include "sluice/v1/iq.pb.h"

namespace sluice::gateway {

// The parts of a stream that concern audio and video. A refusal names the field within the stream.
absl::Status ReadRtpParts(const v1::Stream& stream, context::StreamSpec& spec);

}  // namespace sluice::gateway
