#pragma once

#include <string>

#include "control/ctl/command.h"

namespace sluice::ctl {

// sluicectl(1), in roff with the man macros.
std::string ManualPage(const Command& program);

}  // namespace sluice::ctl
