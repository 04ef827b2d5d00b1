#include "control/gateway/check.h"

#include <linux/capability.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <map>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "control/common/credential_check.h"
#include "control/common/own_address.h"
#include "control/gateway/config.h"
#include "dataplane/worker/pool_plan.h"

namespace sluice::gateway {
namespace {

using absl::StrCat;

constexpr char kCpuFolder[] = "/sys/devices/system/cpu/";

int64_t PoolMegabytes(const worker::Options& options) {
  return worker::PoolPlan(options.workers, options.devices.size()).megabytes;
}

int64_t NeededMegabytes(const worker::Options& options) {
  return worker::PoolPlan(options.workers, options.devices.size()).total_megabytes;
}

// A CPU that DPDK cannot use at all is refused before main.
void CheckCpuFeatures(const HostView& host, Findings& findings) {
  const std::vector<std::string> flags = host.Field("/proc/cpuinfo", "flags");
  std::vector<std::string> missing;
  for (const char* flag : {"aes", "pclmulqdq", "avx2"}) {
    if (std::ranges::count(flags, flag) == 0) missing.emplace_back(flag);
  }
  if (missing.empty()) return findings.Ok("cpu", "the CPU has AES-NI, PCLMULQDQ and AVX2");
  findings.Warn("cpu", "encryption is slower, as the CPU lacks " + absl::StrJoin(missing, ", "),
                "in a virtual machine, choose the host's CPU model");
}

void CheckSiblings(const HostView& host, const std::vector<int>& cpus,
                   const std::set<int>& isolated, Findings& findings) {
  for (const int cpu : cpus) {
    for (const int sibling :
         host.Cpus(StrCat(kCpuFolder, "cpu", cpu, "/topology/thread_siblings_list"))) {
      const bool works = std::ranges::count(cpus, sibling) > 0;
      if (works && sibling > cpu) {
        findings.Warn("smt", StrCat("the workers on CPUs ", cpu, " and ", sibling, " share a core"),
                      "list one CPU of each core in workers.cpus; see lscpu -e");
      } else if (!works && !isolated.contains(sibling)) {
        findings.Warn("smt",
                      StrCat("CPU ", cpu, " shares its core with other tasks on CPU ", sibling),
                      StrCat("add CPU ", sibling, " to isolcpus, or turn SMT off"));
      }
    }
  }
}

void CheckWorkerCpus(const HostView& host, const worker::Options& options, Findings& findings) {
  const std::set<int> online = host.Cpus(StrCat(kCpuFolder, "online"));
  if (options.workers >= online.size()) {
    findings.Warn("cpu",
                  StrCat("no CPU is left for handshakes and commands: there are ", online.size(),
                         ", and workers.count is ", options.workers),
                  "use fewer workers than CPUs");
  }
  if (options.cpus.empty()) {
    return findings.Warn("isolation",
                         "the workers are not pinned, so other tasks can delay packets",
                         "list a CPU for each in workers.cpus");
  }
  const std::set<int> isolated = host.Cpus(StrCat(kCpuFolder, "isolated"));
  std::vector<int> shared;
  bool usable = true;
  for (const int cpu : options.cpus) {
    if (!online.contains(cpu) || (host.is_live() && !MayRunOn(cpu))) {
      usable = false;
      findings.Error("cpu", StrCat("CPU ", cpu, " is not there, or is not ours to use"),
                     "list CPUs in workers.cpus that lscpu shows and our cpuset allows");
    }
    if (!isolated.contains(cpu)) shared.push_back(cpu);
  }
  if (!usable) return;
  const std::string all = absl::StrJoin(options.cpus, ",");
  if (shared.empty()) {
    findings.Ok("isolation", "isolated from other tasks: CPU " + all);
  } else {
    findings.Warn("isolation", "other tasks may run on CPU " + absl::StrJoin(shared, ","),
                  "sluice-prepare-host --cpus " + all + " prints the kernel's options");
  }
  CheckSiblings(host, options.cpus, isolated, findings);
}

// `counter` is a file that each size of page has under `folder`.
int64_t HugeMegabytes(const HostView& host, const std::string& folder, const char* counter) {
  int64_t kilobytes = 0;
  for (const int64_t size : {2048, 1048576}) {
    kilobytes +=
        size *
        host.Number(StrCat(folder, "/hugepages/hugepages-", size, "kB/", counter)).value_or(0);
  }
  return kilobytes / 1024;
}

void CheckHugepages(const HostView& host, const worker::Options& options, bool running,
                    Findings& findings) {
  if (!options.hugepages) {
    if (std::ranges::all_of(options.devices, &worker::DeviceOptions::is_virtual)) {
      return findings.Ok("hugepages", "the config asks for none");
    }
    return findings.Warn("hugepages", "a NIC is slower without them, and some drivers need them",
                         "set hugepages = true in [dpdk]");
  }
  // The pages of a running gateway are free again when it restarts.
  const char* counter = running ? "nr_hugepages" : "free_hugepages";
  const int64_t needed = NeededMegabytes(options);
  const int64_t there = HugeMegabytes(host, "/sys/kernel/mm", counter);
  const int64_t taken = HugeMegabytes(host, "/sys/kernel/mm", "nr_hugepages") - there;
  const std::string text = StrCat(there, " MB are ", running ? "reserved" : "free",
                                  ", and the gateway needs ", needed, " MB");
  const std::string remedy = StrCat("sluice-prepare-host --hugepages ", needed + taken);
  if (there < needed) return findings.Error("hugepages", text, remedy);
  findings.Ok("hugepages", text);

  std::map<int, int64_t> needed_on;
  for (const int cpu : options.cpus) {
    if (const auto node = host.NodeOfCpu(cpu)) needed_on[*node] += PoolMegabytes(options);
  }
  for (const auto& [node, megabytes] : needed_on) {
    const int64_t local =
        HugeMegabytes(host, StrCat("/sys/devices/system/node/node", node), counter);
    if (local >= megabytes) continue;
    findings.Warn("numa",
                  StrCat("node ", node, " has ", local, " MB of hugepages, and its workers need ",
                         megabytes, " MB"),
                  remedy);
  }
}

// VFIO and AF_XDP pin the packet buffers, and AF_PACKET locks its rings.
void CheckMemlock(const HostView& host, const worker::Options& options, Findings& findings) {
  const auto locks = [](const worker::DeviceOptions& device) {
    return !device.is_virtual() || device.arguments.starts_with("net_af_");
  };
  if (std::ranges::none_of(options.devices, locks)) return;
  const std::vector<std::string> limits = host.Field("/proc/self/limits", "Max locked memory");
  int64_t bytes = 0;
  if (host.HasCapability(CAP_IPC_LOCK) || limits.empty() || !absl::SimpleAtoi(limits[0], &bytes) ||
      bytes >> 20 >= NeededMegabytes(options)) {
    return findings.Ok("memlock", "we may lock the packet buffers in memory");
  }
  findings.Error(
      "memlock",
      StrCat("we may lock ", bytes >> 20, " MB, and need up to ", NeededMegabytes(options), " MB"),
      "start it with sluiced.service, or with CAP_IPC_LOCK or ulimit -l unlimited");
}

void CheckRealmAddresses(const worker::Options& options, Findings& findings) {
  for (const net::InterfacePlan& realm : options.interfaces) {
    const std::string ip = realm.address.ip.ToString();
    if (!KernelHasAddress(ip)) continue;
    findings.Warn("address",
                  StrCat("realm ", realm.realm, ": the kernel may answer for ", ip, " too"),
                  "remove it from the host's interfaces, or give the realm another");
  }
}

// The daemon makes the folders that are missing.
void CheckWritable(const HostView& host, std::string_view topic, const std::string& file,
                   Findings& findings) {
  std::filesystem::path folder = std::filesystem::absolute(file).parent_path();
  while (folder.has_relative_path() && !host.Exists(folder)) folder = folder.parent_path();
  if (host.Permits(folder / ".", W_OK | X_OK)) return findings.Ok(topic, "we may create " + file);
  findings.Error(topic, StrCat("we cannot create ", file, " in ", folder.string()),
                 "give its folder to the gateway's user, or choose another path");
}

void CheckRecordsFile(const HostView& host, const std::string& file, Findings& findings) {
  if (file.empty()) return;
  const std::string folder = std::filesystem::absolute(file).parent_path();
  if (!host.Exists(folder)) {
    return findings.Error("records", "there is no folder " + folder,
                          "install -d -o sluice " + folder);
  }
  if (!host.Exists(file)) return CheckWritable(host, "records", file, findings);
  if (host.Permits(file, W_OK)) return findings.Ok("records", "we may write " + file);
  findings.Error("records", "we may not write " + file, "give it to the gateway's user");
}

}  // namespace

void Check(const CheckRequest& request, Findings& findings) {
  const ConfigFile file = ConfigFile::Load(request.config_path);
  const absl::StatusOr<Config> config = ReadConfig(file, /*try_cpus=*/false);
  if (!findings.AddConfig(request.config_path, config.status()) || !request.host) return;

  const HostView host(request.sysroot);
  if (!host.Exists(StrCat(kCpuFolder, "online"))) {
    return findings.Error("host", request.sysroot + "/sys does not describe a host",
                          "mount sysfs there, or check the config alone with --no-host");
  }
  const bool running =
      absl::StrContains(host.Text("/proc/net/unix") + "\n", " " + config->socket + "\n");
  CheckCpuFeatures(host, findings);
  CheckWorkerCpus(host, config->dataplane, findings);
  CheckHugepages(host, config->dataplane, running, findings);
  CheckMemlock(host, config->dataplane, findings);
  CheckPorts(host, config->dataplane, findings);
  if (host.is_live()) CheckRealmAddresses(config->dataplane, findings);
  if (running) {
    findings.Ok("socket", "a gateway is serving " + config->socket);
  } else {
    CheckWritable(host, "socket", config->socket, findings);
  }
  CheckIdentity(file.root().Table("tls"), "certificate", "key", findings);
  if (const ConfigTable control = file.root().Table("control"); control.Has("listen")) {
    CheckIdentity(control, "certificate", "key", findings);
    CheckAuthority(control, "ca", findings);
  }
  CheckRecordsFile(host, config->records_file, findings);
}

}  // namespace sluice::gateway
