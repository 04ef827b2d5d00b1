#include "dataplane/worker/queues.h"

#include <rte_ethdev.h>

#include "dataplane/net/checksum.h"

namespace sluice::worker {
namespace {

// In a ring: the frame came from the wire, and its next worker is to show it to the tap. The rest
// are copies, or never were on a wire.
constexpr uint64_t kAwaitsTap = RTE_MBUF_F_FIRST_FREE;

uint64_t UnixNanoseconds() { return std::chrono::system_clock::now().time_since_epoch() / 1ns; }

ByteView BytesOf(const rte_mbuf* mbuf) {
  return {rte_pktmbuf_mtod(mbuf, const uint8_t*), mbuf->data_len};
}

// ixgbe's vector code gives at most 32 frames a call. The worker would take that for an empty
// queue, and sleep.
uint16_t ReceiveBurst(uint16_t port, uint16_t queue, rte_mbuf** frames) {
  constexpr uint16_t kDriverLimit = 32;
  const uint16_t count = rte_eth_rx_burst(port, queue, frames, Queues::kBurst);
  if (count != kDriverLimit) return count;
  return count + rte_eth_rx_burst(port, queue, frames + count, Queues::kBurst - count);
}

// The checksum field holds the sum of the pseudo-header.
void SumHere(rte_mbuf* mbuf) {
  const bool udp = (mbuf->ol_flags & RTE_MBUF_F_TX_L4_MASK) == RTE_MBUF_F_TX_UDP_CKSUM;
  const MutableByteView frame(rte_pktmbuf_mtod(mbuf, uint8_t*), mbuf->data_len);
  const MutableByteView segment = frame.subspan(mbuf->l2_len + mbuf->l3_len);
  const uint16_t sum = net::Checksum().Add(segment).Finish();
  Store16(&segment[udp ? 6 : 16], udp && sum == 0 ? 0xffff : sum);
  mbuf->ol_flags = 0;
}

// Returns how many frames may be sent. Some NICs want another start for the checksum than the
// pseudo-header's. ENA offers the offload if it has it for one IP version, and refuses the other.
uint16_t PrepareBurst(uint16_t port, uint16_t queue, rte_mbuf** frames, uint16_t count) {
  uint16_t ready = 0;
  for (;;) {
    ready += rte_eth_tx_prepare(port, queue, frames + ready, count - ready);
    if (ready == count || (frames[ready]->ol_flags & RTE_MBUF_F_TX_L4_MASK) == 0) return ready;
    SumHere(frames[ready]);
  }
}

}  // namespace

Queues::Queues(size_t worker, const std::vector<Port>& ports, std::vector<rte_ring*> rings,
               MbufPool& pool, Counters& counters, net::Tap& tap)
    : queue_(static_cast<uint16_t>(worker)),
      rings_(std::move(rings)),
      pool_(pool),
      counters_(counters),
      tap_(tap) {
  for (const Port& port : ports) outboxes_.emplace_back(*this, port);
}

Queues::~Queues() { Flush(); }

inline void Queues::ReceiveOne(net::Host& host, size_t device, rte_mbuf* mbuf, bool verifies) {
  const bool verified =
      verifies && (mbuf->ol_flags & RTE_MBUF_F_RX_L4_CKSUM_MASK) == RTE_MBUF_F_RX_L4_CKSUM_GOOD;
  Packet frame = pool_.Wrap(mbuf);
  if (mbuf->nb_segs == 1) {
    host.Receive(device, std::move(frame), verified);
  } else {
    counters_.Add(Counter::kDropFrameMalformed);
  }
}

// Each loop fetches what the next one reads, so that the cache misses of a burst overlap.
void Queues::Receive(net::Host& host, size_t device, std::span<rte_mbuf* const> frames) {
  // Enough to hide a fetch from memory, and few enough to stay in the first cache.
  constexpr size_t kAhead = 2;
  for (rte_mbuf* mbuf : frames) rte_prefetch0(rte_pktmbuf_mtod(mbuf, void*));
  // Slots, not sockets: one frame may close the socket of a later one.
  std::array<net::Socket* const*, kBurst> slots;
  for (size_t i = 0; i < frames.size(); ++i) {
    slots[i] = host.Foresee(device, BytesOf(frames[i]));
    __builtin_prefetch(static_cast<const void*>(slots[i]));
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
    ReceiveOne(host, device, frames[i], verifies);
  }
}

template <typename Handler>
void Queues::Watch(size_t device, rte_mbuf* mbuf, Handler handle) {
  watched_ = mbuf;
  passed_on_ = false;
  tap_.BeforeReceive(device, BytesOf(mbuf), UnixNanoseconds());
  handle();
  watched_ = nullptr;
  if (!passed_on_) tap_.AfterReceive();
}

template <bool kTapped>
size_t Queues::PollSources(net::Host& host) {
  Burst burst;
  size_t total = 0;
  for (size_t device = 0; device < outboxes_.size(); ++device) {
    const Port& port = outboxes_[device].port;
    const uint16_t count = ReceiveBurst(port.id, queue_, burst.data());
    if constexpr (kTapped) {
      for (rte_mbuf* mbuf : std::span(burst).first(count)) {
        Watch(device, mbuf, [&] { ReceiveOne(host, device, mbuf, port.verifies_checksums); });
      }
    } else if (count > 0) {
      Receive(host, device, std::span(burst).first(count));
    }
    total += count;
  }
  counters_.Add(Counter::kRxPackets, total);

  const unsigned count = rte_ring_sc_dequeue_burst(
      rings_[queue_], reinterpret_cast<void**>(burst.data()), kBurst, nullptr);
  for (rte_mbuf* mbuf : std::span(burst).first(count)) {
    const auto handle = [&] { host.ReceiveHandedOver(mbuf->port, pool_.Wrap(mbuf)); };
    if (kTapped && mbuf->ol_flags == kAwaitsTap) {
      Watch(mbuf->port, mbuf, handle);
    } else {
      handle();
    }
  }
  return total + count;
}

size_t Queues::Poll(net::Host& host) {
  if (tap_.active()) [[unlikely]] {
    return PollSources<true>(host);
  }
  return PollSources<false>(host);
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
  // Without a branch. What a worker hands to itself is new output, though in the same buffer.
  const bool watched = (mbuf == watched_) & (worker != queue_);
  mbuf->ol_flags = watched * kAwaitsTap;
  if (rte_ring_mp_enqueue(rings_[worker], mbuf) == 0) {
    passed_on_ |= watched;
    return;
  }
  counters_.Add(Counter::kDropHandoverFull);
  rte_pktmbuf_free(mbuf);
}

void Queues::Flush() {
  for (Outbox& outbox : outboxes_) {
    if (outbox.size > 0) Flush(outbox);
  }
}

// A second reference keeps each frame readable until it is known whether the device took it.
uint16_t Queues::SendTapped(Outbox& outbox, uint16_t count) {
  Burst held = outbox.frames;
  for (rte_mbuf* mbuf : std::span(held).first(count)) rte_mbuf_refcnt_update(mbuf, 1);
  const uint64_t time = UnixNanoseconds();
  const uint16_t sent = rte_eth_tx_burst(outbox.port.id, queue_, outbox.frames.data(), count);
  for (const rte_mbuf* mbuf : std::span(held).first(sent)) {
    tap_.OnSent(&outbox - outboxes_.data(), BytesOf(mbuf), time);
  }
  rte_pktmbuf_free_bulk(held.data(), count);
  return sent;
}

void Queues::Flush(Outbox& outbox) {
  const uint16_t size = std::exchange(outbox.size, 0);
  const uint16_t ready = outbox.port.computes_checksums
                             ? PrepareBurst(outbox.port.id, queue_, outbox.frames.data(), size)
                             : size;
  const uint16_t sent = tap_.active()
                            ? SendTapped(outbox, ready)
                            : rte_eth_tx_burst(outbox.port.id, queue_, outbox.frames.data(), ready);
  counters_.Add(Counter::kTxPackets, sent);
  if (sent == size) return;
  counters_.Add(Counter::kDropTxFull, size - sent);
  rte_pktmbuf_free_bulk(outbox.frames.data() + sent, size - sent);
}

}  // namespace sluice::worker
