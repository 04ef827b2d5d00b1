#include "dataplane/worker/queues.h"

#include <rte_ethdev.h>

namespace sluice::worker {

Queues::Queues(size_t worker, const std::vector<uint16_t>& port_ids, std::vector<rte_ring*> rings,
               MbufPool& pool, Counters& counters)
    : queue_(static_cast<uint16_t>(worker)),
      rings_(std::move(rings)),
      pool_(pool),
      counters_(counters) {
  for (const uint16_t port_id : port_ids) outboxes_.push_back({.port_id = port_id});
}

Queues::~Queues() { Flush(); }

size_t Queues::Poll(net::Host& host) {
  Burst burst;
  size_t total = 0;
  for (size_t device = 0; device < outboxes_.size(); ++device) {
    const uint16_t count =
        rte_eth_rx_burst(outboxes_[device].port_id, queue_, burst.data(), kBurst);
    for (uint16_t i = 0; i < count; ++i) {
      if (i + 1 < count) rte_prefetch0(rte_pktmbuf_mtod(burst[i + 1], void*));
      Packet frame = pool_.Wrap(burst[i]);
      if (burst[i]->nb_segs == 1) {
        host.Receive(device, std::move(frame));
      } else {
        counters_.Add(Counter::kDropFrameMalformed);
      }
    }
    total += count;
  }
  counters_.Add(Counter::kRxPackets, total);

  const unsigned count = rte_ring_sc_dequeue_burst(
      rings_[queue_], reinterpret_cast<void**>(burst.data()), kBurst, nullptr);
  for (unsigned i = 0; i < count; ++i) host.ReceiveHandedOver(burst[i]->port, pool_.Wrap(burst[i]));
  return total + count;
}

void Queues::Transmit(size_t device, Packet frame) {
  Outbox& outbox = outboxes_[device];
  outbox.frames[outbox.size++] = MbufPool::Unwrap(std::move(frame));
  if (outbox.size == kBurst) Flush(outbox);
}

void Queues::HandOver(size_t worker, size_t device, Packet frame) {
  rte_mbuf* mbuf = MbufPool::Unwrap(std::move(frame));
  mbuf->port = static_cast<uint16_t>(device);
  if (rte_ring_mp_enqueue(rings_[worker], mbuf) == 0) return;
  counters_.Add(Counter::kDropHandoverFull);
  rte_pktmbuf_free(mbuf);
}

void Queues::Flush() {
  for (Outbox& outbox : outboxes_) {
    if (outbox.size > 0) Flush(outbox);
  }
}

void Queues::Flush(Outbox& outbox) {
  const uint16_t size = std::exchange(outbox.size, 0);
  const uint16_t sent = rte_eth_tx_burst(outbox.port_id, queue_, outbox.frames.data(), size);
  counters_.Add(Counter::kTxPackets, sent);
  if (sent == size) return;
  counters_.Add(Counter::kDropTxFull, size - sent);
  rte_pktmbuf_free_bulk(outbox.frames.data() + sent, size - sent);
}

}  // namespace sluice::worker
