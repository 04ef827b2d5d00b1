#pragma once

#include <cstdint>

#include "dataplane/net/plan.h"

namespace sluice::worker {

// Has the NIC put each port's packets on its worker's queue. False, with no rule left, if the NIC
// cannot; the workers then hand packets over themselves.
bool InstallFlowRules(uint16_t port_id, size_t device, const net::Plan& plan);

}  // namespace sluice::worker
