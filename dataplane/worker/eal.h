#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "dataplane/worker/options.h"

namespace sluice::worker {

// Starts DPDK, and attaches the PCI devices that it can. It can run once in a process, and leaves
// no file behind.
absl::Status StartEal(const Options& options);
// DPDK's command line, for a caller that runs on `cpu`.
std::vector<std::string> EalArguments(const Options& options, int cpu);

// For DPDK's negative return codes and for rte_errno.
absl::Status DpdkError(const std::string& what, int code);

}  // namespace sluice::worker
