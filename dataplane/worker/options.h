#pragma once

#include <string>
#include <vector>

#include "dataplane/base/clock.h"
#include "dataplane/net/plan.h"

namespace sluice::worker {

struct DeviceOptions {
  bool is_virtual() const { return arguments.starts_with("net_"); }

  std::string name;
  // DPDK's device arguments: a PCI address, or a virtual device such as
  // "net_af_packet0,iface=eth1".
  std::string arguments;
  bool checksum_offload = true;
};

struct Options {
  bool hugepages = true;
  size_t workers = 1;
  // One for each worker, or none to leave the choice to the kernel.
  std::vector<int> cpus;
  bool spin = false;
  Duration longest_sleep = 2ms;
  std::vector<DeviceOptions> devices;
  std::vector<net::InterfacePlan> interfaces;
};

}  // namespace sluice::worker
