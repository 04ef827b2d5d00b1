#pragma once

#include <functional>
#include <map>

#include "dataplane/base/datagram_port.h"
#include "tests/support/simulation.h"

namespace sluice::testing {

struct Faults {
  double loss = 0;
  double duplication = 0;
  // The share of packets held back by up to `reorder_delay`.
  double reordering = 0;
  Duration reorder_delay = 20ms;
  Duration delay = 5ms;
};

// One direction of a simulated link.
class LossyLink final : public DatagramPort {
 public:
  LossyLink(Simulation& simulation, Faults faults, std::function<void(Packet)> deliver);
  void Send(Packet packet) override;

  Faults faults;
  // Sees each packet as it is sent, and drops it by returning false.
  std::function<bool(ByteView)> filter;
  size_t sent = 0;
  size_t lost = 0;

 private:
  void Enqueue(Packet packet);
  void DeliverDue();

  Simulation& simulation_;
  std::function<void(Packet)> deliver_;
  std::multimap<Time, Packet> in_flight_;
  Timer timer_;
};

}  // namespace sluice::testing
