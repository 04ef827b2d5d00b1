#pragma once

#include <functional>
#include <optional>
#include <string>

#include "bench/workers/frames.h"
#include "dataplane/base/packet.h"
#include "dataplane/net/arp.h"

struct rte_eth_rxtx_callback;
struct rte_mbuf;
struct rte_mempool;

namespace sluice::saturation {

inline constexpr MacAddress kPeerMac = {2, 0, 0, 0, 0, 2};

// Stands in for the NIC behind one worker's queue of a device that receives nothing by itself: it
// copies prepared frames into the worker's buffers, keeps a copy of what the worker sends, and
// answers ARP. It lives on the worker's thread.
class alignas(64) FedQueue {
 public:
  FedQueue(const std::string& device, uint16_t queue, PacketPool& pool);
  FedQueue(const FedQueue&) = delete;
  FedQueue& operator=(const FedQueue&) = delete;
  ~FedQueue();

  // Takes the frames for the next Start.
  Frames& input() { return input_; }
  // Makes room for `count` frames from the worker, and forgets the earlier ones.
  void Expect(size_t count);
  // `done` is called when the expected frames have all come.
  void Start(std::function<void()> done);
  void Stop();
  std::span<const Frame> output() const { return {output_.data(), kept_}; }

 private:
  uint16_t Receive(std::span<rte_mbuf*> burst);
  void Transmit(std::span<rte_mbuf* const> burst);

  uint16_t port_id_ = 0;
  const uint16_t queue_;
  PacketPool& pool_;
  rte_mempool* memory_;
  const rte_eth_rxtx_callback* on_receive_;
  const rte_eth_rxtx_callback* on_transmit_;
  Frames input_;
  std::span<const Frame> unfed_;
  Frames output_;
  size_t kept_ = 0;
  std::optional<net::Arp> question_;
  std::function<void()> done_;
};

}  // namespace sluice::saturation
