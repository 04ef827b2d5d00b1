#pragma once

#include "control/common/daemon.h"
#include "control/gateway/host_view.h"
#include "dataplane/worker/options.h"

namespace sluice::gateway {

// `sluiced --check`. It opens no device and takes no lock, so a gateway may be running.
void Check(const CheckRequest& request, Findings& findings);

// The part of it that judges each [[port]].
void CheckPorts(const HostView& host, const worker::Options& options, Findings& findings);

}  // namespace sluice::gateway
