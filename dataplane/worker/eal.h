#pragma once

#include <string>

#include "absl/status/status.h"
#include "dataplane/worker/options.h"

namespace sluice::worker {

// Starts DPDK with no device attached. It can run once in a process, and leaves no file behind.
absl::Status StartEal(const Options& options);

// For DPDK's negative return codes and for rte_errno.
absl::Status DpdkError(const std::string& what, int code);

}  // namespace sluice::worker
