#include "tests/support/lossy_link.h"

#include <utility>

namespace sluice::testing {

LossyLink::LossyLink(Simulation& simulation, Faults faults, std::function<void(Packet)> deliver)
    : faults(faults),
      simulation_(simulation),
      deliver_(std::move(deliver)),
      timer_(simulation.scheduler, [this] { DeliverDue(); }) {}

void LossyLink::Send(Packet packet) {
  ++sent;
  if ((filter && !filter(packet.view())) || simulation_.random.Chance(faults.loss)) {
    ++lost;
    return;
  }
  if (simulation_.random.Chance(faults.duplication)) {
    if (Packet copy = simulation_.packets.Copy(packet.view())) Enqueue(std::move(copy));
  }
  Enqueue(std::move(packet));
}

void LossyLink::Enqueue(Packet packet) {
  const Time now = simulation_.scheduler.now();
  Time due = now + faults.delay;
  if (simulation_.random.Chance(faults.reordering)) {
    due += Duration(simulation_.random.Next() % faults.reorder_delay.count());
  }
  in_flight_.emplace(due, std::move(packet));
  timer_.Start(in_flight_.begin()->first - now);
}

void LossyLink::DeliverDue() {
  const Time now = simulation_.scheduler.now();
  while (!in_flight_.empty() && in_flight_.begin()->first <= now) {
    deliver_(std::move(in_flight_.extract(in_flight_.begin()).mapped()));
  }
  if (!in_flight_.empty()) timer_.Start(in_flight_.begin()->first - now);
}

}  // namespace sluice::testing
