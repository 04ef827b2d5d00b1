#pragma once

#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "dataplane/base/address.h"

namespace sluice::sip {

// The response, if `datagram` is the STUN Binding request by which a client keeps its UDP flow
// alive (RFC 5626 section 8).
std::optional<std::string> AnswerStunKeepalive(absl::string_view datagram,
                                               const SocketAddress& source);

}  // namespace sluice::sip
