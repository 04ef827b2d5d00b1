#include "bench/workers/fed_queue.h"

#include <rte_ethdev.h>

#include <stdexcept>

#include "dataplane/net/headers.h"
#include "dataplane/worker/mbuf_pool.h"

namespace sluice::saturation {
namespace {

rte_mempool* MemoryOf(PacketPool& pool) {
  rte_mbuf* sample = worker::MbufPool::Unwrap(pool.Allocate());
  rte_mempool* memory = sample->pool;
  rte_pktmbuf_free(sample);
  return memory;
}

}  // namespace

FedQueue::FedQueue(const std::string& device, uint16_t queue, PacketPool& pool)
    : queue_(queue), pool_(pool), memory_(MemoryOf(pool)) {
  if (rte_eth_dev_get_port_by_name(device.c_str(), &port_id_) != 0) {
    throw std::runtime_error("DPDK has no device " + device);
  }
  on_receive_ = rte_eth_add_rx_callback(
      port_id_, queue_,
      [](uint16_t, uint16_t, rte_mbuf** burst, uint16_t, uint16_t room, void* self) {
        return static_cast<FedQueue*>(self)->Receive({burst, room});
      },
      this);
  on_transmit_ = rte_eth_add_tx_callback(
      port_id_, queue_,
      [](uint16_t, uint16_t, rte_mbuf** burst, uint16_t count, void* self) {
        static_cast<FedQueue*>(self)->Transmit({burst, count});
        return count;
      },
      this);
  if (on_receive_ == nullptr || on_transmit_ == nullptr) {
    throw std::runtime_error("this DPDK was built without callbacks on queues");
  }
}

FedQueue::~FedQueue() {
  rte_eth_remove_rx_callback(port_id_, queue_, on_receive_);
  rte_eth_remove_tx_callback(port_id_, queue_, on_transmit_);
}

void FedQueue::Expect(size_t count) {
  output_.resize(count);
  kept_ = 0;
}

void FedQueue::Start(std::function<void()> done) {
  done_ = std::move(done);
  unfed_ = input_;
}

void FedQueue::Stop() {
  done_ = nullptr;
  unfed_ = {};
}

uint16_t FedQueue::Receive(std::span<rte_mbuf*> burst) {
  if (const std::optional<net::Arp> asked = std::exchange(question_, std::nullopt)) {
    const net::Arp answer{false, kPeerMac, asked->target_ip, asked->sender_mac, asked->sender_ip};
    burst[0] = worker::MbufPool::Unwrap(answer.ToFrame(pool_));
    return 1;
  }
  const size_t count = std::min(burst.size(), unfed_.size());
  if (count == 0 || rte_pktmbuf_alloc_bulk(memory_, burst.data(), count) != 0) return 0;
  for (size_t i = 0; i < count; ++i) {
    CopyTo(rte_pktmbuf_mtod(burst[i], uint8_t*), unfed_[i].view());
    burst[i]->pkt_len = burst[i]->data_len = unfed_[i].size;
  }
  unfed_ = unfed_.subspan(count);
  return static_cast<uint16_t>(count);
}

void FedQueue::Transmit(std::span<rte_mbuf* const> burst) {
  for (const rte_mbuf* mbuf : burst) {
    const ByteView frame(rte_pktmbuf_mtod(mbuf, const uint8_t*), mbuf->data_len);
    if (Load16(&frame[12]) == net::kEtherTypeArp) {
      const std::optional<net::Arp> arp = net::Arp::Parse(frame.subspan(net::kEthernetSize));
      if (arp && arp->sender_ip != arp->target_ip) question_ = arp;
    } else if (kept_ < output_.size()) {
      output_[kept_++].Assign(frame);
    }
  }
  if (done_ && kept_ == output_.size()) std::exchange(done_, nullptr)();
}

}  // namespace sluice::saturation
