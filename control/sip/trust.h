#pragma once

#include "control/sip/message.h"
#include "control/sip/transport.h"

namespace sluice::sip {

// Removes what must not cross the edge of the core's trust domain (RFC 3325 sections 5 and 7):
// whatever a client asserts, and an identity that the core asks to keep private.
void GuardTrustDomain(Message& message, Side from);

}  // namespace sluice::sip
