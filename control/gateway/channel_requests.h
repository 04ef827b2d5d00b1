#pragma once

#include "absl/status/status.h"
#include "dataplane/context/spec.h"
#include "sluice/v1/iq.pb.h"

// The parts of a stream that concern data channels. A refusal names the field within the part.
namespace sluice::gateway {

absl::Status Read(const v1::Sctp& sctp, context::SctpSpec& spec);
absl::Status Read(const v1::DataChannel& channel, context::DataChannelSpec& spec);

}  // namespace sluice::gateway
