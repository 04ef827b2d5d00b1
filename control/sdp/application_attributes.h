#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "absl/strings/string_view.h"

// The attributes that bind data channels to an application (TS 26.114 clause 6.2.12). An endpoint
// is given as "UE" or "Server", with the digits that follow it.
namespace sluice::sdp {

// The endpoint of an "a=dcapp-id", or nothing if the value breaks the ABNF of clause 6.2.12.1.
std::optional<std::string> DcappEndpoint(absl::string_view value);

// By stream id, the endpoints that an "a=3gpp-req-app" names, as in "app";1000-UE.
std::map<uint16_t, std::string> RequestedEndpoints(absl::string_view value);

}  // namespace sluice::sdp
