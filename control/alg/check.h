#pragma once

#include "control/common/daemon.h"

namespace sluice::alg {

// `sluice-alg --check`. It takes no listener's port, so an ALG may be running.
void Check(const CheckRequest& request, Findings& findings);

}  // namespace sluice::alg
