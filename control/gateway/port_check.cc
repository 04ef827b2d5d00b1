#include <linux/capability.h>
#include <net/if.h>
#include <unistd.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "control/gateway/check.h"

namespace sluice::gateway {
namespace {

constexpr char kPciFolder[] = "/sys/bus/pci/devices/";

class PortCheck {
 public:
  PortCheck(const HostView& host, const worker::Options& options, size_t index, Findings& findings)
      : host_(host),
        options_(options),
        index_(index),
        findings_(findings),
        prefix_("port " + options.devices[index].name + ": "),
        arguments_(absl::StrSplit(options.devices[index].arguments, ',')) {}

  void Run() {
    const std::string& device = arguments_[0];
    if (device.starts_with("net_af_")) return KernelInterface();
    if (device.starts_with("net_tap")) Capability(CAP_NET_ADMIN, "CAP_NET_ADMIN");
    if (device.starts_with("net_")) {
      return findings_.Ok("driver", prefix_ + device + " is virtual, and needs no binding");
    }
    std::string address = absl::AsciiStrToLower(device);
    if (address.starts_with("pci:")) address.erase(0, 4);
    const auto colons = std::ranges::count(address, ':');
    if (colons == 1 || colons == 2) return PciDevice(colons == 1 ? "0000:" + address : address);
    if (host_.Exists("/sys/class/net/" + device)) {
      return findings_.Error("driver", prefix_ + device + " is the kernel's name, not DPDK's",
                             absl::StrCat("give its PCI address, or \"net_af_packet", index_,
                                          ",iface=", device, "\""));
    }
    findings_.Warn("driver", prefix_ + device + " is no PCI address, and is not checked",
                   "write a NIC like \"0000:3b:00.0\", unless it is on another bus");
  }

 private:
  std::string Argument(const std::string& name, const std::string& fallback) const {
    for (const std::string& argument : arguments_) {
      if (argument.starts_with(name + "=")) return argument.substr(name.size() + 1);
    }
    return fallback;
  }

  void Capability(int capability, const std::string& name) {
    if (host_.HasCapability(capability)) return;
    findings_.Error("capability", prefix_ + "its driver needs " + name,
                    "add it to AmbientCapabilities and CapabilityBoundingSet of sluiced.service");
  }

  void KernelInterface() {
    const bool xdp = arguments_[0].starts_with("net_af_xdp");
    Capability(CAP_NET_RAW, "CAP_NET_RAW");
    Capability(CAP_NET_ADMIN, "CAP_NET_ADMIN");
    const std::string queues_key = xdp ? "queue_count" : "qpairs";
    size_t queues = 0;
    if (!absl::SimpleAtoi(Argument(queues_key, "1"), &queues) || queues < options_.workers ||
        (!xdp && queues > options_.workers)) {
      findings_.Error("interface", prefix_ + "it needs one queue for each worker",
                      absl::StrCat("put ", queues_key, "=", options_.workers, " in its device"));
    }
    const std::string name = Argument("iface", "");
    const std::string folder = "/sys/class/net/" + name;
    uint32_t flags = 0;
    if (!absl::SimpleHexAtoi(host_.Text(folder + "/flags"), &flags)) {
      return findings_.Error("interface", prefix_ + "there is no interface \"" + name + "\"",
                             "give iface= one that ip link shows");
    }
    if ((flags & IFF_UP) == 0) {
      findings_.Error("interface", prefix_ + name + " is down", "ip link set " + name + " up");
    } else if (host_.Number(folder + "/carrier") == 0) {
      findings_.Warn("interface", prefix_ + name + " has no carrier",
                     "check its cable or its peer");
    } else {
      findings_.Ok("interface", prefix_ + name + " is up");
    }
    int64_t mtu = 0;
    for (const net::InterfacePlan& realm : options_.interfaces) {
      if (realm.device == index_) mtu = std::max<int64_t>(mtu, realm.mtu);
    }
    if (host_.Number(folder + "/mtu").value_or(mtu) < mtu) {
      findings_.Error("interface", prefix_ + name + " has a smaller MTU than its realms",
                      absl::StrCat("ip link set ", name, " mtu ", mtu, ", or lower realm.mtu"));
    }
    Locality(folder + "/device");
  }

  void PciDevice(const std::string& address) {
    const std::string folder = kPciFolder + address;
    if (!host_.Exists(folder)) {
      return findings_.Error("driver", prefix_ + "there is no PCI device " + address,
                             "give an address that lspci -D shows");
    }
    if (!host_.Text(folder + "/class").starts_with("0x02")) {
      return findings_.Error("driver", prefix_ + address + " is no network controller",
                             "give the address of a NIC; see lspci -D");
    }
    const std::string driver = host_.LinkName(folder + "/driver");
    const std::string bound =
        prefix_ + address + " is bound to " + (driver.empty() ? "no driver" : driver);
    const std::string bind = "sluice-prepare-host " + address;
    if (driver == "mlx5_core" || driver == "mlx4_core") {
      findings_.Ok("driver", bound + ", which shares it with DPDK");
      Capability(CAP_NET_RAW, "CAP_NET_RAW");
      Capability(CAP_NET_ADMIN, "CAP_NET_ADMIN");
    } else if (driver == "igb_uio" || driver == "uio_pci_generic") {
      findings_.Warn("driver", bound + ", which needs root and lets it write anywhere", bind);
    } else if (driver == "vfio-pci") {
      findings_.Ok("driver", bound);
      if (const std::string node = Iommu(address); !node.empty()) VfioAccess(node, bind);
    } else {
      findings_.Error("driver", bound + ", not to vfio-pci", bind);
      Iommu(address);
    }
    Locality(folder);
  }

  // Returns the device file of its group, if it has one.
  std::string Iommu(const std::string& address) {
    const std::string group = host_.LinkName(kPciFolder + address + "/iommu_group");
    const std::string turn_on =
        "turn on VT-d or AMD-Vi in the firmware, and boot with intel_iommu=on iommu=pt";
    if (group.empty()) {
      findings_.Error("iommu", prefix_ + "no IOMMU serves " + address, turn_on);
      return "";
    }
    const std::string folder = "/sys/kernel/iommu_groups/" + group;
    if (host_.Text(folder + "/name") == "vfio-noiommu") {
      findings_.Warn("iommu", prefix_ + "VFIO has no IOMMU, so the NIC can write anywhere",
                     turn_on);
      Capability(CAP_SYS_RAWIO, "CAP_SYS_RAWIO");
      Capability(CAP_SYS_ADMIN, "CAP_SYS_ADMIN");
      return "/dev/vfio/noiommu-" + group;
    }
    std::vector<std::string> held;
    for (const std::string& member : host_.Entries(folder + "/devices")) {
      const std::string driver = host_.LinkName(kPciFolder + member + "/driver");
      if (member != address && !driver.empty() && driver != "vfio-pci" && driver != "pci-stub" &&
          driver != "pcieport") {
        held.push_back(member);
      }
    }
    if (held.empty()) {
      findings_.Ok("iommu", prefix_ + "the kernel uses nothing else in IOMMU group " + group);
    } else {
      findings_.Error("iommu",
                      absl::StrCat(prefix_, "the kernel uses ", absl::StrJoin(held, ", "),
                                   " in the same IOMMU group"),
                      "bind the whole group to vfio-pci, or move the NIC to another slot");
    }
    return "/dev/vfio/" + group;
  }

  void VfioAccess(const std::string& group_node, const std::string& bind) {
    for (const std::string& node : {std::string("/dev/vfio/vfio"), group_node}) {
      if (!host_.Exists(node)) {
        return findings_.Error("vfio", prefix_ + "there is no " + node,
                               "modprobe vfio-pci, or pass it into the container");
      }
      if (!host_.Permits(node, R_OK | W_OK)) {
        return findings_.Error("vfio", prefix_ + "we may not open " + node,
                               bind + " gives it to the gateway's user");
      }
    }
    findings_.Ok("vfio", prefix_ + "we may open " + group_node);
  }

  void Locality(const std::string& device_folder) {
    const int64_t node = host_.Number(device_folder + "/numa_node").value_or(-1);
    if (node < 0 || options_.cpus.empty()) return;
    std::vector<int> remote;
    for (const int cpu : options_.cpus) {
      if (host_.NodeOfCpu(cpu).value_or(node) != node) remote.push_back(cpu);
    }
    const std::string text = absl::StrCat(prefix_, "the NIC is on node ", node);
    if (remote.empty()) return findings_.Ok("numa", text + ", with the workers");
    findings_.Warn("numa", text + ", unlike CPU " + absl::StrJoin(remote, ","),
                   "choose workers.cpus among " +
                       host_.Text(absl::StrCat("/sys/devices/system/node/node", node, "/cpulist")));
  }

  const HostView& host_;
  const worker::Options& options_;
  size_t index_;
  Findings& findings_;
  std::string prefix_;
  std::vector<std::string> arguments_;
};

}  // namespace

void CheckPorts(const HostView& host, const worker::Options& options, Findings& findings) {
  for (size_t index = 0; index < options.devices.size(); ++index) {
    PortCheck(host, options, index, findings).Run();
  }
}

}  // namespace sluice::gateway
