#include "dataplane/worker/mbuf_pool.h"

#include <rte_errno.h>

#include "dataplane/worker/eal.h"
#include "dataplane/worker/pool_use.h"

namespace sluice::worker {
namespace {

std::string PoolName(size_t worker) { return "packets" + std::to_string(worker); }

}  // namespace

static_assert(RTE_PKTMBUF_HEADROOM == PacketPool::kHeadroom);

absl::StatusOr<MbufPool::Memory> MbufPool::Reserve(size_t worker, const PoolPlan& plan,
                                                   std::optional<int> node) {
  const std::string name = PoolName(worker);
  const auto create = [&](int on) {
    return rte_pktmbuf_pool_create(name.c_str(), plan.buffers, plan.cache, 0, kHeadroom + kDataRoom,
                                   on);
  };
  rte_mempool* pool = node ? create(*node) : nullptr;
  if (pool == nullptr) pool = create(SOCKET_ID_ANY);
  if (pool == nullptr) {
    return DpdkError("no memory for packets; each worker needs " + std::to_string(plan.megabytes) +
                         " MB of DPDK's",
                     rte_errno);
  }
  return Memory(pool, &rte_mempool_free);
}

Packet MbufPool::Allocate() {
  rte_mbuf* mbuf = rte_pktmbuf_alloc(&memory_);
  if (mbuf != nullptr) return Wrap(mbuf);
  counters_.Add(Counter::kDropNoBuffer);
  return {};
}

PoolUse ReadPoolUse(size_t worker) {
  const rte_mempool* pool = rte_mempool_lookup(PoolName(worker).c_str());
  if (pool == nullptr) return {};
  return {.used = rte_mempool_in_use_count(pool), .total = pool->size};
}

}  // namespace sluice::worker
