#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "dataplane/base/address.h"
#include "dataplane/worker/kernel_link.h"
#include "dataplane/worker/options.h"

struct rte_mempool;

namespace sluice::worker {

struct DeviceStatus {
  std::string name;
  std::string driver;
  MacAddress mac{};
  bool link_up = false;
  std::string steering;
  uint64_t rx_packets = 0;
  uint64_t tx_packets = 0;
  uint64_t rx_missed = 0;
};

// A started DPDK port with one pair of queues for each worker.
class Device {
 public:
  // `pools` has one entry for each worker.
  static absl::StatusOr<std::unique_ptr<Device>> Open(const DeviceOptions& options,
                                                      std::span<rte_mempool* const> pools);
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  ~Device();

  // Lets in the multicast that neighbour discovery needs.
  absl::Status JoinGroups(size_t index, const net::Plan& plan);
  void Steer(size_t index, const net::Plan& plan);

  uint16_t port_id() const { return port_id_; }
  const MacAddress& mac() const { return fixed_.mac; }
  DeviceStatus Status() const;

 private:
  Device(uint16_t port_id, const std::string& name) : port_id_(port_id), fixed_{.name = name} {}
  absl::Status Start(std::span<rte_mempool* const> pools);

  const uint16_t port_id_;
  DeviceStatus fixed_;
  std::optional<KernelLink> kernel_link_;
};

}  // namespace sluice::worker
