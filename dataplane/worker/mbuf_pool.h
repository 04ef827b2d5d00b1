#pragma once

#include <rte_mbuf.h>

#include <memory>
#include <optional>

#include "absl/status/statusor.h"
#include "dataplane/base/counters.h"
#include "dataplane/base/packet.h"
#include "dataplane/worker/pool_plan.h"

namespace sluice::worker {

// One worker's packet buffers. A packet that was handed over is freed to the pool it came from.
class MbufPool final : public PacketPool {
 public:
  using Memory = std::unique_ptr<rte_mempool, decltype(&rte_mempool_free)>;
  // On `node` if there is room, and otherwise anywhere.
  static absl::StatusOr<Memory> Reserve(size_t worker, const PoolPlan& plan,
                                        std::optional<int> node);

  MbufPool(rte_mempool& memory, Counters& counters) : memory_(memory), counters_(counters) {}

  Packet Allocate() override;
  void Free(void* handle) override { rte_pktmbuf_free(static_cast<rte_mbuf*>(handle)); }

  Packet Wrap(rte_mbuf* mbuf) {
    const MutableByteView buffer(static_cast<uint8_t*>(mbuf->buf_addr), mbuf->buf_len);
    return {*this, mbuf, buffer, mbuf->data_off, mbuf->data_len};
  }
  static rte_mbuf* Unwrap(Packet packet) {
    const auto offset = static_cast<uint16_t>(packet.headroom());
    const auto size = static_cast<uint16_t>(packet.size());
    auto* mbuf = static_cast<rte_mbuf*>(packet.Release());
    mbuf->data_off = offset;
    mbuf->data_len = size;
    mbuf->pkt_len = size;
    mbuf->ol_flags = 0;
    return mbuf;
  }

 private:
  rte_mempool& memory_;
  Counters& counters_;
};

}  // namespace sluice::worker
