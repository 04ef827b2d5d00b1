#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "dataplane/base/address.h"
#include "dataplane/worker/kernel_link.h"
#include "dataplane/worker/options.h"
#include "dataplane/worker/port.h"

struct rte_eth_conf;
struct rte_eth_dev_info;
struct rte_mempool;

namespace sluice::worker {

struct DeviceStatus {
  std::string name;
  std::string driver;
  MacAddress mac{};
  bool link_up = false;
  std::string steering;
  std::vector<std::string> offloads;
  std::optional<int> numa_node;
  uint64_t rx_packets = 0;
  uint64_t tx_packets = 0;
  uint64_t rx_missed = 0;
  uint64_t rx_bytes = 0;
  uint64_t tx_bytes = 0;
  uint64_t rx_errors = 0;
  uint64_t tx_errors = 0;
  // 0 if unknown.
  uint32_t speed_mbps = 0;
};

// A DPDK port with one pair of queues for each worker.
class Device {
 public:
  static absl::StatusOr<std::unique_ptr<Device>> Open(const DeviceOptions& options);
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  ~Device();

  // `pools` has one entry for each worker.
  absl::Status Start(std::span<rte_mempool* const> pools);
  // Lets in the multicast that neighbour discovery needs.
  absl::Status JoinGroups(size_t index, const net::Plan& plan);
  void Steer(size_t index, const net::Plan& plan);

  const Port& port() const { return port_; }
  std::optional<int> numa_node() const { return fixed_.numa_node; }
  const MacAddress& mac() const { return fixed_.mac; }
  DeviceStatus Status() const;

 private:
  Device(uint16_t port_id, const DeviceOptions& options);
  absl::Status StartQueues(std::span<rte_mempool* const> pools);
  rte_eth_conf ChooseOffloads(const rte_eth_dev_info& info, uint16_t queues);

  const bool checksum_offload_;
  Port port_;
  DeviceStatus fixed_;
  std::optional<KernelLink> kernel_link_;
};

}  // namespace sluice::worker
