// Loss, reordering, duplication and damage.

#include "dataplane/sctp/checksum.h"
#include "dataplane/sctp/wire.h"
#include "tests/sim/sctp/world.h"

namespace sluice::sctp {
namespace {

constexpr Faults kBadLink = {.loss = 0.05, .duplication = 0.05, .reordering = 0.1};

struct LossySctp : ::testing::TestWithParam<int>, World {
  LossySctp() : World(GetParam(), kBadLink) {}
};
INSTANTIATE_TEST_SUITE_P(Seeds, LossySctp, ::testing::Range(1, 9));

TEST_P(LossySctp, CarriesEveryMessageOnAnyIdAndClosesInOrder) {
  std::map<uint16_t, Samples> sent;
  for (const uint16_t id : {0, 38754, 65534}) {
    sent[id] = RandomSamples(sim, 60, 0, id == 0 ? 300 : 9000);
    a.Open(id).Send(sent[id]);
    b.Open(id).Send(sent[id]);
  }
  Connect();
  for (auto& [id, samples] : sent) {
    ASSERT_SOON(a.users[id]->received.size() == samples.size());
    a.users[id]->CloseWhenSent();
  }
  ASSERT_SOON(a.users[65534]->channel.state() != "open" && a.users[38754]->unsent.empty());
  a.association.Shutdown();
  ASSERT_SOON(a.closed && b.closed);
  EXPECT_EQ(a.closed, "");
  EXPECT_EQ(b.closed, "");
  for (auto& [id, samples] : sent) {
    EXPECT_EQ(a.users[id]->received, samples);
    EXPECT_EQ(b.users[id]->received, samples);
    EXPECT_TRUE(b.users[id]->reset && b.users[id]->finished && a.users[id]->closed);
  }
  EXPECT_GT(sim.counters[Counter::kSctpRetransmissions], 0);
}

TEST_P(LossySctp, RecyclesSlotsAndIds) {
  Connect();
  for (int round = 0; round < 150; ++round) {
    const uint16_t id = round % 3 == 0 ? 7 : 100 + round * 400;
    ASSERT_TRUE(a.association.CanOpen(id) && b.association.CanOpen(id)) << round;
    User& left = a.Open(id);
    User& right = b.Open(id);
    Exchange(left, right, RandomSamples(sim, 2, 1, 2000));
    const Samples last = RandomSamples(sim, 2, 1, 2000);
    right.Send(last);
    right.CloseWhenSent();
    ASSERT_SOON(left.closed && right.closed) << round;
    ASSERT_EQ(left.received, last);
    EXPECT_TRUE(left.reset && !right.reset && left.finished && right.finished);
    EXPECT_FALSE(a.association.CanOpen(id));
    a.users.clear();
    b.users.clear();
  }
}

TEST(SctpSimulation, RepeatsExactly) {
  const auto trace = [] {
    World world(5, kBadLink);
    Bytes wire;
    world.a.link.filter = [&](ByteView packet) { return Append(wire, packet), true; };
    world.Connect();
    world.Exchange(world.a.Open(1), world.b.Open(1), RandomSamples(world.sim, 50, 1, 5000));
    world.a.link.filter = nullptr;
    return wire;
  };
  EXPECT_TRUE(trace() == trace());
}

TEST_F(Sctp, SurvivesAnEmptyPacketPool) {
  Connect();
  sim.packets.set_limit(3);
  Exchange(a.Open(1), b.Open(1), RandomSamples(sim, 5, 3000, 3000));
}

TEST_F(Sctp, CountsBadPackets) {
  Connect();
  const auto expect_drop = [&](Counter counter, const Bytes& chunks, int from = 0, int to = 0) {
    Bytes packet(kCommonHeaderSize);
    Store16(packet.data(), b.association.local_port() + from);
    Store16(&packet[kDestinationPortOffset], a.association.local_port() + to);
    Append(packet, chunks);
    if (counter != Counter::kDropSctpChecksum) SetChecksum(packet);
    const uint64_t before = sim.counters[counter];
    a.association.Receive(sim.packets.Copy(packet));
    EXPECT_EQ(sim.counters[counter], before + 1) << ::testing::PrintToString(chunks);
  };
  const Bytes cookie_ack = {11, 0, 0, 4};
  expect_drop(Counter::kDropSctpChecksum, cookie_ack);
  expect_drop(Counter::kDropSctpPort, cookie_ack, 1, 0);
  expect_drop(Counter::kDropSctpPort, cookie_ack, 0, 1);
  for (const Bytes& chunks : std::vector<Bytes>{
           {},
           {11, 0, 0, 0},
           {11, 0, 0, 8},
           {11, 0, 0, 4, 0},
           {kData, 3, 0, 8, 0, 0, 0, 0},
           {kForwardTsn, 0, 0, 4},
           {kInit, 0, 0, 20, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1},
           {kInit, 0, 0, 24, 0, 0, 0, 1, 0, 1, 0, 0, 0, 1, 0, 1, 0, 0, 0, 1, 0, 73, 0, 0},
           {kInitAck, 0, 0, 24, 0, 0, 0, 1, 0, 1, 0, 0, 0, 1, 0, 1, 0, 0, 0, 1, 0, 7, 0, 8},
           {kReconfig, 0, 0, 8, 0, 13, 0, 16},
           {kReconfig, 0, 0, 12, 0, 13, 0, 8, 0, 0, 0, 0},
       }) {
    expect_drop(Counter::kDropSctpMalformed, chunks);
  }
  Exchange(a.Open(1), b.Open(1), kHello);
}

// The checksum is right, as from a faulty peer. Its own association may die, but no other.
TEST_F(Sctp, DamagedPacketsHarmNoOtherAssociation) {
  Connect();
  a.Open(1);
  b.Open(1);
  for (int round = 0; round < 200; ++round) {
    Pair faulty(sim, *a_stack, *b_stack);
    LossyLink detour(sim, {}, [&](Packet p) { faulty.a.association.Receive(std::move(p)); });
    faulty.b.link.filter = [&](ByteView original) {
      if (!sim.random.Chance(0.2)) return true;
      Bytes packet = ToBytes(original);
      const size_t span = std::min<size_t>(packet.size() - kCommonHeaderSize, 40);
      packet[kCommonHeaderSize + sim.random.Next() % span] ^= 1 << sim.random.Next() % 8;
      SetChecksum(packet);
      detour.Send(sim.packets.Copy(packet));
      return false;
    };
    faulty.Start();
    for (const uint16_t id : {0, 38754}) {
      faulty.a.Open(id).Send(RandomSamples(sim, 3, 0, 3000));
      faulty.b.Open(id).Send(RandomSamples(sim, 3, 0, 3000));
      faulty.b.users[id]->CloseWhenSent();
    }
    sim.RunFor(1500ms);
    faulty.b.link.filter = nullptr;
    Exchange(*a.users[1], *b.users[1], kHello);
  }
  EXPECT_GT(sim.counters[Counter::kDropSctpMalformed], 0);
  EXPECT_GT(sim.counters[Counter::kSctpFailed], 0);
}

}  // namespace
}  // namespace sluice::sctp
