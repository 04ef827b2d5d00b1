#pragma once

#include <rte_ring.h>

#include <array>
#include <span>
#include <vector>

#include "dataplane/net/host.h"
#include "dataplane/net/tap.h"
#include "dataplane/net/wire.h"
#include "dataplane/worker/mbuf_pool.h"
#include "dataplane/worker/port.h"

namespace sluice::worker {

// One worker's queue on each device, and the rings between the workers.
class Queues final : public net::Wire {
 public:
  static constexpr uint16_t kBurst = 64;
  static constexpr unsigned kRingSize = 4096;

  // `rings` has one entry for each worker.
  Queues(size_t worker, const std::vector<Port>& ports, std::vector<rte_ring*> rings,
         MbufPool& pool, Counters& counters, net::Tap& tap);
  ~Queues() override;

  // Gives the host one burst from each source, and returns how many frames that was.
  size_t Poll(net::Host& host);
  void Flush();

  void Transmit(size_t device, Packet frame) override;
  void HandOver(size_t worker, size_t device, Packet frame) override;
  net::SummingDevice* Summing(size_t device) override;

 private:
  using Burst = std::array<rte_mbuf*, kBurst>;
  struct Outbox final : net::SummingDevice {
    Outbox(Queues& owner, const Port& of) : queues(owner), port(of) {}
    void TransmitUnsummed(Packet frame, Layout layout) override;
    void Add(rte_mbuf* frame);

    Queues& queues;
    Port port;
    uint16_t size = 0;
    Burst frames{};
  };

  void Receive(net::Host& host, size_t device, std::span<rte_mbuf* const> frames);
  [[gnu::always_inline]] inline void ReceiveOne(net::Host& host, size_t device, rte_mbuf* mbuf,
                                                bool verifies);
  void Flush(Outbox& outbox);

  // These stand in while a capture runs.
  template <bool kTapped>
  size_t PollSources(net::Host& host);
  template <typename Handler>
  void Watch(size_t device, rte_mbuf* mbuf, Handler handle);
  uint16_t SendTapped(Outbox& outbox, uint16_t count);

  const uint16_t queue_;
  std::vector<Outbox> outboxes_;
  const std::vector<rte_ring*> rings_;
  MbufPool& pool_;
  Counters& counters_;
  net::Tap& tap_;
  // The frame that the host is handling under the tap, and whether another worker has it now.
  const rte_mbuf* watched_ = nullptr;
  bool passed_on_ = false;
};

}  // namespace sluice::worker
