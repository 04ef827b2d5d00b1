#pragma once

#include <memory>
#include <string>

#include "control/common/rpc_credentials.h"
#include "control/ctl/gateway.h"
#include "control/ctl/pacer.h"

namespace sluice::ctl {

// Connects on first use. `timeout` is for the first reply to each request.
absl::StatusOr<std::unique_ptr<Gateway>> Connect(const std::string& target, const RpcTls& tls,
                                                 Seconds timeout);

}  // namespace sluice::ctl
