#pragma once

#include <rte_ring.h>

#include <array>
#include <vector>

#include "dataplane/net/host.h"
#include "dataplane/net/wire.h"
#include "dataplane/worker/mbuf_pool.h"

namespace sluice::worker {

// One worker's queue on each device, and the rings between the workers.
class Queues final : public net::Wire {
 public:
  static constexpr uint16_t kBurst = 64;
  static constexpr unsigned kRingSize = 4096;

  // `rings` has one entry for each worker.
  Queues(size_t worker, const std::vector<uint16_t>& port_ids, std::vector<rte_ring*> rings,
         MbufPool& pool, Counters& counters);
  ~Queues() override;

  // Gives the host one burst from each source, and returns how many frames that was.
  size_t Poll(net::Host& host);
  void Flush();

  void Transmit(size_t device, Packet frame) override;
  void HandOver(size_t worker, size_t device, Packet frame) override;

 private:
  using Burst = std::array<rte_mbuf*, kBurst>;
  struct Outbox {
    uint16_t port_id = 0;
    uint16_t size = 0;
    Burst frames{};
  };

  void Flush(Outbox& outbox);

  const uint16_t queue_;
  std::vector<Outbox> outboxes_;
  const std::vector<rte_ring*> rings_;
  MbufPool& pool_;
  Counters& counters_;
};

}  // namespace sluice::worker
