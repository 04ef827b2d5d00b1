#pragma once

// Scripts that complete the commands, options and choices of `program`. They ask no gateway.

#include <string>

#include "control/ctl/command.h"

namespace sluice::ctl {

std::string BashCompletion(const Command& program);
std::string ZshCompletion(const Command& program);
std::string FishCompletion(const Command& program);

}  // namespace sluice::ctl
