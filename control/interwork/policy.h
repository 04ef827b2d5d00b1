#pragma once

#include <string>

#include "control/sdp/attributes.h"

namespace sluice::interwork {

// The operator's choices, the same for every call.
struct Policy {
  std::string access_realm;
  std::string core_realm;
  // The gateway's DTLS role when the client says actpass.
  sdp::Setup dtls_setup = sdp::Setup::kActive;
  // Rewrites MSRP paths in every call, and not only for a core peer without CEMA.
  bool msrp_application_aware = false;
  // Whether a new transport that we offer to a client has ICE, until the client's own SDP has shown
  // what it does. A client that answers without ICE is served too.
  bool offer_ice = true;
};

}  // namespace sluice::interwork
