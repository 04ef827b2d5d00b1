#pragma once

#include "absl/status/status.h"

namespace google::protobuf {
class Message;
}

namespace sluice::gateway {

// Refuses a field that this gateway's version of the API lacks, at any depth.
absl::Status CheckFieldsKnown(const google::protobuf::Message& message);
// The same without the messages that it holds.
absl::Status CheckOwnFieldsKnown(const google::protobuf::Message& message);

}  // namespace sluice::gateway
