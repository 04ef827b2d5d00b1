#pragma once

#include "absl/status/status.h"
#include "dataplane/context/stream.h"

namespace sluice::context {

// What a stream is once a command has been applied.
struct Outlook {
  Transport transport{};
  bool full_ice = false;
  // Null for a new stream.
  Stream* present = nullptr;
};

// The conditions of TS 23.334 tables 8.2.1 to 8.4.1 on the elements that any stream may have.
absl::Status CheckCommonParts(const StreamSpec& spec, const Outlook& outlook,
                              const net::Interface& interface);

}  // namespace sluice::context
