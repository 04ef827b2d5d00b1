#include "dataplane/worker/dataplane.h"

#include <rte_errno.h>

#include "dataplane/worker/eal.h"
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

absl::Status Dataplane::ReserveMemory(size_t workers, size_t devices) {
  for (size_t worker = 0; worker < workers; ++worker) {
    absl::StatusOr<MbufPool::Memory> pool = MbufPool::Reserve(worker, {workers, devices});
    if (!pool.ok()) return pool.status();
    memory_->pools.push_back(pool->get());
    memory_->owned_pools.push_back(*std::move(pool));
    const std::string name = "handover" + std::to_string(worker);
    rte_ring* ring = rte_ring_create(name.c_str(), Queues::kRingSize, SOCKET_ID_ANY, RING_F_SC_DEQ);
    if (ring == nullptr) return DpdkError("no memory for a worker's ring", rte_errno);
    memory_->rings.push_back(ring);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<Dataplane>> Dataplane::Start(const Options& options) {
  if (absl::Status status = StartEal(options); !status.ok()) return status;
  std::unique_ptr<Dataplane> self(new Dataplane);
  absl::Status reserved = self->ReserveMemory(options.workers, options.devices.size());
  if (!reserved.ok()) return reserved;

  self->plan_ = {.interfaces = options.interfaces, .workers = options.workers};
  std::vector<uint16_t> port_ids;
  for (const DeviceOptions& wanted : options.devices) {
    absl::StatusOr<std::unique_ptr<Device>> device = Device::Open(wanted, self->memory_->pools);
    if (!device.ok()) return device.status();
    absl::Status joined = (*device)->JoinGroups(self->devices_.size(), self->plan_);
    if (!joined.ok()) return joined;
    (*device)->Steer(self->devices_.size(), self->plan_);
    self->plan_.macs.push_back((*device)->mac());
    port_ids.push_back((*device)->port_id());
    self->devices_.push_back(*std::move(device));
  }
  for (size_t index = 0; index < options.workers; ++index) {
    self->workers_.push_back(std::make_unique<Worker>(Worker::Setup{
        .index = index,
        .cpu = options.cpus.empty() ? std::nullopt : std::optional(options.cpus[index]),
        .spin = options.spin,
        .longest_sleep = options.longest_sleep,
        .plan = self->plan_,
        .port_ids = port_ids,
        .rings = self->memory_->rings,
        .memory = self->memory_->pools[index]}));
  }
  return self;
}

std::vector<DeviceStatus> Dataplane::Devices() const {
  std::vector<DeviceStatus> statuses;
  statuses.reserve(devices_.size());
  for (const auto& device : devices_) statuses.push_back(device->Status());
  return statuses;
}

}  // namespace sluice::worker
