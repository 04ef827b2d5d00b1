#include "dataplane/worker/queues.h"

#include <rte_ethdev.h>

namespace sluice::worker {

Queues::Queues(size_t worker, const std::vector<Port>& ports, std::vector<rte_ring*> rings,
               MbufPool& pool, Counters& counters)
    : queue_(static_cast<uint16_t>(worker)),
      rings_(std::move(rings)),
      pool_(pool),
      counters_(counters) {
  for (const Port& port : ports) outboxes_.emplace_back(*this, port);
}

Queues::~Queues() { Flush(); }

// Each loop fetches what the next one reads, so that the cache misses of a burst overlap.
void Queues::Receive(net::Host& host, size_t device, std::span<rte_mbuf* const> frames) {
  // Enough to hide a fetch from memory, and few enough to stay in the first cache.
  constexpr size_t kAhead = 2;
  for (rte_mbuf* mbuf : frames) rte_prefetch0(rte_pktmbuf_mtod(mbuf, void*));
  // Slots, not sockets: one frame may close the socket of a later one.
  std::array<net::Socket* const*, kBurst> slots;
  for (size_t i = 0; i < frames.size(); ++i) {
    slots[i] = host.Foresee(device, {rte_pktmbuf_mtod(frames[i], uint8_t*), frames[i]->data_len});
    __builtin_prefetch(slots[i]);
  }
  const auto footprint = [&](size_t i) -> const net::Footprint* {
    if (i >= frames.size() || slots[i] == nullptr || *slots[i] == nullptr) return nullptr;
    return &(*slots[i])->footprint();
  };
  for (size_t i = 0; i < frames.size(); ++i) {
    const auto* bytes = reinterpret_cast<const uint8_t*>(footprint(i));
    if (bytes == nullptr) continue;
    __builtin_prefetch(bytes);
    __builtin_prefetch(bytes + sizeof(net::Footprint) - 1);
  }
  const auto fetch = [&](size_t i) {
    if (const net::Footprint* expected = footprint(i)) expected->Prefetch();
  };
  for (size_t i = 0; i < kAhead; ++i) fetch(i);
  const bool verifies = outboxes_[device].port.verifies_checksums;
  for (size_t i = 0; i < frames.size(); ++i) {
    fetch(i + kAhead);
    rte_mbuf* mbuf = frames[i];
    const bool verified =
        verifies && (mbuf->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) == RTE_MBUF_F_RX_L4_CKSUM_GOOD;
    Packet frame = pool_.Wrap(mbuf);
    if (mbuf->nb_segs == 1) {
      host.Receive(device, std::move(frame), verified);
    } else {
      counters_.Add(Counter::kDropFrameMalformed);
    }
  }
}

size_t Queues::Poll(net::Host& host) {
  Burst burst;
  size_t total = 0;
  for (size_t device = 0; device < outboxes_.size(); ++device) {
    const uint16_t count =
        rte_eth_rx_burst(outboxes_[device].port.id, queue_, burst.data(), kBurst);
    if (count > 0) Receive(host, device, std::span(burst).first(count));
    total += count;
  }
  counters_.Add(Counter::kRxPackets, total);

  const unsigned count = rte_ring_sc_dequeue_burst(
      rings_[queue_], reinterpret_cast<void**>(burst.data()), kBurst, nullptr);
  for (unsigned i = 0; i < count; ++i) host.ReceiveHandedOver(burst[i]->port, pool_.Wrap(burst[i]));
  return total + count;
}

void Queues::Transmit(size_t device, Packet frame) {
  outboxes_[device].Add(MbufPool::Unwrap(std::move(frame)));
}

net::SummingDevice* Queues::Summing(size_t device) {
  return outboxes_[device].port.computes_checksums ? &outboxes_[device] : nullptr;
}

void Queues::Outbox::TransmitUnsummed(Packet frame, Layout layout) {
  rte_mbuf* mbuf = MbufPool::Unwrap(std::move(frame));
  mbuf->l2_len = layout.link_size;
  mbuf->l3_len = layout.ipv4 ? net::kIpv4Size : net::kIpv6Size;
  mbuf->ol_flags = (layout.ipv4 ? RTE_MBUF_F_TX_IPV4 : RTE_MBUF_F_TX_IPV6) |
                   (layout.udp ? RTE_MBUF_F_TX_UDP_CKSUM : RTE_MBUF_F_TX_TCP_CKSUM);
  Add(mbuf);
}

void Queues::Outbox::Add(rte_mbuf* frame) {
  frames[size++] = frame;
  if (size == kBurst) queues.Flush(*this);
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
  // Some NICs want another start for the checksum than the pseudo-header's.
  const uint16_t ready =
      outbox.port.computes_checksums
          ? rte_eth_tx_prepare(outbox.port.id, queue_, outbox.frames.data(), size)
          : size;
  const uint16_t sent = rte_eth_tx_burst(outbox.port.id, queue_, outbox.frames.data(), ready);
  counters_.Add(Counter::kTxPackets, sent);
  if (sent == size) return;
  counters_.Add(Counter::kDropTxFull, size - sent);
  rte_pktmbuf_free_bulk(outbox.frames.data() + sent, size - sent);
}

}  // namespace sluice::worker
