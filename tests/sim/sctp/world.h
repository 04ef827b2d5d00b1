#pragma once

#include "tests/sim/sctp/harness.h"

// Two of our associations, on a stack each, joined by a simulated link.
namespace sluice::sctp {

inline const Samples kHello = {{"hello", MessageType::kText}};

struct Pair {
  Pair(Simulation& sim, Stack& a_stack, Stack& b_stack, Faults faults = {}, uint16_t port = 0)
      : a(
            sim, a_stack, faults, [this](Packet p) { b.association.Receive(std::move(p)); }, port),
        b(sim, b_stack, faults, [this](Packet p) { a.association.Receive(std::move(p)); }, port) {}

  void Start() {
    a.association.Start(b.association.local_port());
    b.association.Start(a.association.local_port());
  }

  End a;
  End b;
};

struct World {
  explicit World(uint64_t seed = 1, Faults faults = {})
      : sim(seed), pair(sim, *a_stack, *b_stack, faults) {}

  void Connect() {
    pair.Start();
    ASSERT_SOON(a.established && b.established);
  }
  void Exchange(User& from, User& to, const Samples& samples) {
    to.received.clear();
    from.Send(samples);
    ASSERT_SOON(to.received.size() >= samples.size());
    EXPECT_EQ(to.received, samples);
  }

  Simulation sim;
  std::unique_ptr<Stack> a_stack = Stack::Create(sim.runtime).value();
  std::unique_ptr<Stack> b_stack = Stack::Create(sim.runtime).value();
  Pair pair;
  End& a = pair.a;
  End& b = pair.b;
};

struct Sctp : ::testing::Test, World {};

}  // namespace sluice::sctp
