#include "dataplane/worker/eal.h"

#include <rte_eal.h>
#include <rte_errno.h>
#include <rte_pci.h>
#include <sched.h>

#include <algorithm>
#include <cstdlib>

#include "dataplane/worker/pool_plan.h"

namespace sluice::worker {
namespace {

bool IsOnPci(const DeviceOptions& device) {
  rte_pci_addr address{};
  const std::string name = device.arguments.substr(0, device.arguments.find(','));
  return rte_pci_addr_parse(name.c_str(), &address) == 0;
}

}  // namespace

std::vector<std::string> EalArguments(const Options& options, int cpu) {
  std::vector<std::string> arguments = {"sluice", "--no-telemetry", "--log-level=*:warning",
                                        "--lcores=0@" + std::to_string(cpu)};
  if (options.hugepages) {
    arguments.emplace_back("--in-memory");
  } else {
    const PoolPlan pool(options.workers, options.devices.size());
    arguments.insert(arguments.end(),
                     {"--no-huge", "--no-shconf", "-m", std::to_string(pool.total_megabytes)});
  }
  const bool has_pci = !std::ranges::all_of(options.devices, &DeviceOptions::is_virtual);
  // An allow list that matches nothing keeps DPDK from taking every device that it could.
  arguments.emplace_back(has_pci ? "--allow=ffff:ff:1f.7" : "--no-pci");
  // DPDK chooses between physical and virtual addresses by the NICs that it sees now. One that
  // needs the first, as under VFIO without an IOMMU, could not be attached later.
  for (const DeviceOptions& device : options.devices) {
    if (IsOnPci(device)) arguments.push_back("--allow=" + device.arguments);
  }
  return arguments;
}

absl::Status StartEal(const Options& options) {
  cpu_set_t allowed;
  sched_getaffinity(0, sizeof allowed, &allowed);
  std::vector<std::string> arguments = EalArguments(options, sched_getcpu());
  std::vector<char*> pointers;
  pointers.reserve(arguments.size());
  for (std::string& argument : arguments) pointers.push_back(argument.data());
  const int result = rte_eal_init(static_cast<int>(pointers.size()), pointers.data());
  // DPDK pins its caller, and every thread started later would inherit that. They keep off
  // the workers' CPUs instead, if there are others.
  cpu_set_t others = allowed;
  for (const int cpu : options.cpus) CPU_CLR(cpu, &others);
  sched_setaffinity(0, sizeof allowed, CPU_COUNT(&others) > 0 ? &others : &allowed);
  if (result >= 0) return absl::OkStatus();
  return DpdkError(options.hugepages
                       ? "DPDK did not start; reserve hugepages, or set hugepages = false in [dpdk]"
                       : "DPDK did not start",
                   rte_errno);
}

absl::Status DpdkError(const std::string& what, int code) {
  // Many drivers return -1 for any failure, which would read as "Operation not permitted".
  if (code == -1) return absl::UnavailableError(what);
  return absl::UnavailableError(what + " (" + rte_strerror(std::abs(code)) + ")");
}

}  // namespace sluice::worker
