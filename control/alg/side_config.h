#pragma once

#include "control/alg/precedence.h"
#include "control/common/config_file.h"
#include "control/interwork/policy.h"

namespace sluice::alg {

// Both take [policy]. The first reads its tables "access" and "core".
void ReadSidePolicies(const ConfigTable& table, interwork::Policy& policy);
void ReadPrecedence(const ConfigTable& table, PrecedencePolicy& policy);

}  // namespace sluice::alg
