#pragma once

#include <string>

#include "control/sdp/attributes.h"

namespace sluice::interwork {

// The operator's choices, the same for every call.
struct Policy {
  std::string access_realm;
  std::string core_realm;
  // The gateway's DTLS role when the client offers actpass.
  sdp::Setup dtls_setup = sdp::Setup::kActive;
};

}  // namespace sluice::interwork
