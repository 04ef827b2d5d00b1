#include "dataplane/worker/dataplane.h"

#include <rte_errno.h>

#include "dataplane/worker/eal.h"
#include "dataplane/worker/numa.h"
#include "dataplane/worker/queues.h"

namespace sluice::worker {

struct Dataplane::Memory {
  ~Memory() {
    for (rte_ring* ring : rings) rte_ring_free(ring);
  }

  std::vector<MbufPool::Memory> owned_pools;
  std::vector<rte_mempool*> pools;
  std::vector<rte_ring*> rings;
};

Dataplane::Dataplane() : memory_(std::make_unique<Memory>()) {}

Dataplane::~Dataplane() = default;

// A pinned worker's memory is next to its CPU, and another's next to the first NIC.
absl::Status Dataplane::ReserveMemory(const Options& options) {
  std::optional<int> nic_node;
  for (const auto& device : devices_) nic_node = nic_node ? nic_node : device->numa_node();
  for (size_t worker = 0; worker < options.workers; ++worker) {
    std::optional<int> node = options.cpus.empty() ? nic_node : NodeOfCpu(options.cpus[worker]);
    if (!options.hugepages) node.reset();
    absl::StatusOr<MbufPool::Memory> pool =
        MbufPool::Reserve(worker, {options.workers, devices_.size()}, node);
    if (!pool.ok()) return pool.status();
    memory_->pools.push_back(pool->get());
    memory_->owned_pools.push_back(*std::move(pool));
    const std::string name = "handover" + std::to_string(worker);
    rte_ring* ring = rte_ring_create(name.c_str(), Queues::kRingSize,
                                     memory_->pools.back()->socket_id, RING_F_SC_DEQ);
    if (ring == nullptr) return DpdkError("no memory for a worker's ring", rte_errno);
    memory_->rings.push_back(ring);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<Dataplane>> Dataplane::Start(const Options& options) {
  if (absl::Status status = StartEal(options); !status.ok()) return status;
  std::unique_ptr<Dataplane> self(new Dataplane);
  for (const DeviceOptions& wanted : options.devices) {
    absl::StatusOr<std::unique_ptr<Device>> device = Device::Open(wanted);
    if (!device.ok()) return device.status();
    self->devices_.push_back(*std::move(device));
  }
  if (absl::Status status = self->ReserveMemory(options); !status.ok()) return status;

  self->plan_ = {.interfaces = options.interfaces, .workers = options.workers};
  std::vector<Port> ports;
  for (const auto& device : self->devices_) {
    absl::Status status = device->Start(self->memory_->pools);
    if (status.ok()) status = device->JoinGroups(ports.size(), self->plan_);
    if (!status.ok()) return status;
    device->Steer(ports.size(), self->plan_);
    self->plan_.macs.push_back(device->mac());
    ports.push_back(device->port());
  }
  for (size_t index = 0; index < options.workers; ++index) {
    self->workers_.push_back(std::make_unique<Worker>(Worker::Setup{
        .index = index,
        .cpu = options.cpus.empty() ? std::nullopt : std::optional(options.cpus[index]),
        .spin = options.spin,
        .longest_sleep = options.longest_sleep,
        .plan = self->plan_,
        .ports = ports,
        .rings = self->memory_->rings,
        .memory = self->memory_->pools[index]}));
    if (absl::Status status = self->workers_.back()->AwaitStart(); !status.ok()) return status;
  }
  return self;
}

std::optional<int> Dataplane::PoolNode(size_t worker) const {
  const int node = memory_->pools[worker]->socket_id;
  return node == SOCKET_ID_ANY ? std::nullopt : std::optional(node);
}

std::vector<DeviceStatus> Dataplane::Devices() const {
  std::vector<DeviceStatus> statuses;
  statuses.reserve(devices_.size());
  for (const auto& device : devices_) statuses.push_back(device->Status());
  return statuses;
}

}  // namespace sluice::worker
