// Checks of a stream's spec that several kinds of stream share.
#pragma once

#include <initializer_list>
#include <string_view>

#include "absl/status/status.h"
#include "dataplane/context/spec.h"
#include "dataplane/net/interface.h"

namespace sluice::context {

// Refuses each part of the spec but those named, which are field names of the API. The
// parts that any stream may have are for CheckCommonParts.
absl::Status AllowOnly(const StreamSpec& spec, std::initializer_list<std::string_view> parts);
// Refuses a Remote Connection Address that packets could not be sent to.
absl::Status CheckReachable(std::string_view field, const IpAddress& ip,
                            const net::Interface& interface);
absl::Status CheckReachable(const StreamSpec& spec, const net::Interface& interface);

}  // namespace sluice::context
