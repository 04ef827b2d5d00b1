#pragma once

#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "dataplane/worker/device.h"
#include "dataplane/worker/options.h"
#include "dataplane/worker/worker.h"

namespace sluice::worker {

// DPDK, its devices and the running workers. A process can start one, once.
class Dataplane {
 public:
  static absl::StatusOr<std::unique_ptr<Dataplane>> Start(const Options& options);
  ~Dataplane();

  const std::vector<std::unique_ptr<Worker>>& workers() const { return workers_; }
  const net::Plan& plan() const { return plan_; }
  std::vector<DeviceStatus> Devices() const;
  // Where a worker's packet buffers lie. Empty if they are bound to no NUMA node.
  std::optional<int> PoolNode(size_t worker) const;

 private:
  struct Memory;

  Dataplane();
  absl::Status ReserveMemory(const Options& options);

  std::unique_ptr<Memory> memory_;
  net::Plan plan_;
  std::vector<std::unique_ptr<Device>> devices_;
  std::vector<std::unique_ptr<Worker>> workers_;
};

}  // namespace sluice::worker
