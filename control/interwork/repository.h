#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "control/interwork/circumstances.h"
#include "control/interwork/policy.h"

namespace sluice::interwork {

// The folder that serves a bootstrap channel: the provider's for ids 0 and 100, the subscriber's
// for 10 and 110. Empty if there is no repository, or no subscriber whose name fits.
std::optional<std::string> FolderOf(const ApplicationPolicy& policy, const Subscriber& subscriber,
                                    uint16_t id);

}  // namespace sluice::interwork
