#include "dataplane/worker/device.h"

#include <rte_dev.h>
#include <rte_ethdev.h>

#include <algorithm>
#include <mutex>
#include <set>

#include "dataplane/net/nd.h"
#include "dataplane/worker/eal.h"
#include "dataplane/worker/pool_plan.h"
#include "dataplane/worker/steering.h"

namespace sluice::worker {
namespace {

std::vector<MacAddress> MulticastGroups(size_t device, const net::Plan& plan) {
  std::set<MacAddress> groups;
  for (const net::InterfacePlan& interface : plan.interfaces) {
    if (interface.device != device || interface.address.ip.is_v4()) continue;
    groups.insert(net::GroupMac(net::AllNodes()));
    groups.insert(net::GroupMac(net::SolicitedNode(interface.address.ip)));
  }
  return {groups.begin(), groups.end()};
}

std::optional<uint16_t> FindPort(const std::string& arguments) {
  const std::string name = arguments.substr(0, arguments.find(','));
  rte_dev_iterator iterator{};
  if (rte_eth_iterator_init(&iterator, name.c_str()) != 0) return std::nullopt;
  const uint16_t port_id = rte_eth_iterator_next(&iterator);
  rte_eth_iterator_cleanup(&iterator);
  return port_id < RTE_MAX_ETHPORTS ? std::optional(port_id) : std::nullopt;
}

absl::StatusOr<uint16_t> Attach(const DeviceOptions& options) {
  const std::string& arguments = options.arguments;
  if (!options.is_virtual()) {
    if (const std::optional<uint16_t> port_id = FindPort(arguments)) return *port_id;
  }
  const int result = rte_dev_probe(arguments.c_str());
  if (result != 0) {
    return DpdkError("DPDK cannot open \"" + arguments +
                         "\"; check that the device exists, its driver, and our right to use it",
                     result);
  }
  if (const std::optional<uint16_t> port_id = FindPort(arguments)) return *port_id;
  return absl::UnavailableError("\"" + arguments + "\" is no Ethernet device");
}

absl::Status OfPort(const std::string& name, const absl::Status& status) {
  return {status.code(), "port " + name + ": " + std::string(status.message())};
}

}  // namespace

absl::StatusOr<std::unique_ptr<Device>> Device::Open(const DeviceOptions& options) {
  const absl::StatusOr<uint16_t> port_id = Attach(options);
  if (!port_id.ok()) return OfPort(options.name, port_id.status());
  return std::unique_ptr<Device>(new Device(*port_id, options));
}

Device::Device(uint16_t port_id, const DeviceOptions& options)
    : checksum_offload_(options.checksum_offload),
      port_{.id = port_id},
      fixed_{.name = options.name} {
  // A virtual device claims the node of whoever made it.
  const int node = rte_eth_dev_socket_id(port_id);
  if (node >= 0 && !options.is_virtual()) fixed_.numa_node = node;
}

Device::~Device() {
  rte_eth_dev_stop(port_.id);
  rte_eth_dev_close(port_.id);
}

absl::Status Device::Start(std::span<rte_mempool* const> pools) {
  return OfPort(fixed_.name, StartQueues(pools));
}

// IPv4's header is too short for its checksum to be worth an offload.
rte_eth_conf Device::ChooseOffloads(const rte_eth_dev_info& info, uint16_t queues) {
  constexpr uint64_t kVerify = RTE_ETH_RX_OFFLOAD_UDP_CKSUM | RTE_ETH_RX_OFFLOAD_TCP_CKSUM;
  constexpr uint64_t kCompute = RTE_ETH_TX_OFFLOAD_UDP_CKSUM | RTE_ETH_TX_OFFLOAD_TCP_CKSUM;
  rte_eth_conf configuration{};
  // To virtio this offload also means that the host may leave its own frames without a checksum.
  port_.verifies_checksums = checksum_offload_ && (info.rx_offload_capa & kVerify) == kVerify &&
                             !fixed_.driver.starts_with("net_virtio");
  if (port_.verifies_checksums) {
    configuration.rxmode.offloads = kVerify;
    fixed_.offloads.emplace_back("rx-checksum");
  }
  port_.computes_checksums = checksum_offload_ && (info.tx_offload_capa & kCompute) == kCompute;
  if (port_.computes_checksums) {
    configuration.txmode.offloads = kCompute;
    fixed_.offloads.emplace_back("tx-checksum");
  }
  const uint64_t hashes = info.flow_type_rss_offloads & (RTE_ETH_RSS_UDP | RTE_ETH_RSS_TCP);
  if (queues > 1 && hashes != 0) {
    configuration.rxmode.mq_mode = RTE_ETH_MQ_RX_RSS;
    configuration.rx_adv_conf.rss_conf.rss_hf = hashes;
    fixed_.offloads.emplace_back("rss");
  }
  return configuration;
}

absl::Status Device::StartQueues(std::span<rte_mempool* const> pools) {
  rte_eth_dev_info info{};
  int result = rte_eth_dev_info_get(port_.id, &info);
  if (result != 0) return DpdkError("the device does not describe itself", result);
  fixed_.driver = info.driver_name;
  if (fixed_.driver.starts_with("net_af_")) kernel_link_.emplace(info.if_index);
  const auto queues = static_cast<uint16_t>(pools.size());
  const uint16_t most = std::min(info.max_rx_queues, info.max_tx_queues);
  if (most < queues) {
    return absl::InvalidArgumentError(
        "the device has " + std::to_string(most) + " queues for " + std::to_string(queues) +
        " workers; give it more, as with qpairs=" + std::to_string(queues) +
        ", or use fewer workers");
  }
  // The kernel spreads packets over all of this driver's sockets, read or not.
  if (fixed_.driver == "net_af_packet" && most > queues) {
    return absl::InvalidArgumentError("set qpairs=" + std::to_string(queues) +
                                      ", one for each worker");
  }

  const rte_eth_conf configuration = ChooseOffloads(info, queues);
  result = rte_eth_dev_configure(port_.id, queues, queues, &configuration);
  uint16_t rx_size = kDescriptors;
  uint16_t tx_size = kDescriptors;
  if (result == 0) result = rte_eth_dev_adjust_nb_rx_tx_desc(port_.id, &rx_size, &tx_size);
  const auto node = static_cast<unsigned>(rte_eth_dev_socket_id(port_.id));
  for (uint16_t queue = 0; queue < queues && result == 0; ++queue) {
    result = rte_eth_rx_queue_setup(port_.id, queue, rx_size, node, nullptr, pools[queue]);
    if (result == 0) result = rte_eth_tx_queue_setup(port_.id, queue, tx_size, node, nullptr);
  }
  if (result != 0) return DpdkError("the device refused its queues", result);

  rte_ether_addr mac{};
  result = rte_eth_macaddr_get(port_.id, &mac);
  if (result == 0) result = rte_eth_dev_start(port_.id);
  if (result != 0) return DpdkError("the device did not start", result);
  std::ranges::copy(mac.addr_bytes, fixed_.mac.begin());
  return absl::OkStatus();
}

absl::Status Device::JoinGroups(size_t index, const net::Plan& plan) {
  const std::vector<MacAddress> groups = MulticastGroups(index, plan);
  if (groups.empty()) return absl::OkStatus();
  if (kernel_link_) return kernel_link_->Join(groups);
  std::vector<rte_ether_addr> list(groups.size());
  for (size_t i = 0; i < groups.size(); ++i) std::ranges::copy(groups[i], list[i].addr_bytes);
  if (rte_eth_dev_set_mc_addr_list(port_.id, list.data(), list.size()) == 0)
    return absl::OkStatus();
  // A device that knows neither call has no filter.
  const int result = rte_eth_allmulticast_enable(port_.id);
  if (result == 0 || result == -ENOTSUP) return absl::OkStatus();
  return DpdkError("port " + fixed_.name + " refused IPv6's multicast groups", result);
}

void Device::Steer(size_t index, const net::Plan& plan) {
  fixed_.steering = plan.workers == 1                         ? "single worker"
                    : InstallFlowRules(port_.id, index, plan) ? "flow rules"
                                                              : "software";
}

DeviceStatus Device::Status() const {
  // Drivers take no lock: they add registers that clear when read, or ask through one mailbox.
  static std::mutex one_reader;
  const std::scoped_lock lock(one_reader);
  DeviceStatus status = fixed_;
  rte_eth_link link{};
  status.link_up = rte_eth_link_get_nowait(port_.id, &link) == 0 && link.link_status != 0;
  if (link.link_speed != RTE_ETH_SPEED_NUM_UNKNOWN) status.speed_mbps = link.link_speed;
  rte_eth_stats statistics{};
  if (rte_eth_stats_get(port_.id, &statistics) == 0) {
    status.rx_packets = statistics.ipackets;
    status.tx_packets = statistics.opackets;
    status.rx_missed = statistics.imissed + statistics.rx_nombuf;
    status.rx_bytes = statistics.ibytes;
    status.tx_bytes = statistics.obytes;
    status.rx_errors = statistics.ierrors;
    status.tx_errors = statistics.oerrors;
  }
  if (kernel_link_) {
    status.link_up = kernel_link_->IsUp();
    status.speed_mbps = kernel_link_->SpeedMbps();
    status.rx_missed += kernel_link_->Drops();
  }
  return status;
}

}  // namespace sluice::worker
