#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <set>

#include "bench/pktgen/faulty_wire.h"
#include "bench/pktgen/relayed_flow.h"
#include "bench/pktgen/soak_plan.h"
#include "bench/pktgen/soak_tally.h"
#include "tests/support/simulation.h"

namespace sluice::pktgen {
namespace {

TEST(FaultyWire, DoesWhatItCounts) {
  testing::Simulation sim;
  WireTally tally;
  FaultyWire wire(sim.runtime, 1, tally);
  wire.set_faults_per_thousand(100);
  std::vector<uint32_t> arrived;
  std::set<uint32_t> carried;
  for (uint32_t number = 0; number < 500; ++number, sim.RunFor(20ms)) {
    Packet packet = sim.packets.Allocate();
    Store32(packet.Append(4), number);
    const auto onward = [&](Packet copy) { arrived.push_back(Load32(copy.data())); };
    if (wire.Carry(std::move(packet), onward)) carried.insert(number);
  }
  sim.RunFor(FaultyWire::kDelay);
  EXPECT_GT(std::min({tally.lost, tally.duplicated, tally.reordered}), 0);
  EXPECT_EQ(carried.size(), 500 - tally.lost);
  EXPECT_EQ(std::set<uint32_t>(arrived.begin(), arrived.end()), carried);
  EXPECT_EQ(arrived.size(), carried.size() + tally.duplicated);
  EXPECT_FALSE(std::ranges::is_sorted(arrived));
  EXPECT_EQ(sim.packets.in_use(), 0);
}

TEST(FaultyWire, PassesNothingWhileCut) {
  testing::Simulation sim;
  WireTally tally;
  FaultyWire wire(sim.runtime, 1, tally);
  const auto passes = [&] { return wire.Carry(sim.packets.Allocate(), [](Packet) {}); };
  wire.CutAfter(1);
  EXPECT_TRUE(passes());
  EXPECT_FALSE(passes());
  wire.Mend();
  EXPECT_TRUE(passes());
  EXPECT_EQ(tally.cut_off, 1);
}

TEST(RelayedFlow, BehindAFaultyWireCountsEachPacketOnce) {
  using enum RtpFlow::Verdict;
  testing::HeapPacketPool packets;
  Histogram latency;
  RelayedFlow flow(1, 172, latency, true);
  std::vector<Bytes> sent;
  while (sent.size() < 100) {
    Packet packet = packets.Allocate();
    flow.Next(packet, {});
    sent.push_back(ToBytes(packet.view()));
    if (sent.size() == 1) flow.MarkProbes();
  }
  EXPECT_EQ(flow.Verify(sent[2], {}), kVerified);
  EXPECT_EQ(flow.Verify(sent[0], {}), kProbe);
  EXPECT_EQ(flow.Verify(sent[1], {}), kVerified);
  EXPECT_EQ(flow.Verify(sent[1], {}), kRepeat);
  EXPECT_EQ(flow.Verify(sent[2], {}), kRepeat);
  EXPECT_EQ(flow.Verify(sent[99], {}), kVerified);
  EXPECT_EQ(flow.Verify(sent[100 - RelayedFlow::kWindow], {}), kVerified);
  EXPECT_EQ(flow.Verify(sent[99 - RelayedFlow::kWindow], {}), kWrong);
  sent[98].back() ^= 1;
  EXPECT_EQ(flow.Verify(sent[98], {}), kWrong);
}

TEST(CallPlan, FollowsFromSeedAndNumberAndHasEveryKindAndTrouble) {
  EXPECT_EQ(CallPlan::Draw(1, 99).seed, CallPlan::Draw(1, 99).seed);
  EXPECT_NE(CallPlan::Draw(1, 99).seed, CallPlan::Draw(2, 99).seed);
  std::set<std::pair<std::string_view, bool>> kinds;
  std::set<Trouble> troubles;
  for (uint64_t number = 0; number < 300; ++number) {
    const CallPlan plan = CallPlan::Draw(1, number);
    kinds.emplace(plan.group.kind.name, plan.lasting);
    troubles.insert(plan.trouble);
    EXPECT_TRUE(plan.lasting || plan.trouble_after < plan.talk);
  }
  EXPECT_EQ(kinds.size(), 14);
  EXPECT_EQ(troubles.size(), 5);
}

TEST(SoakTally, ExcusesOnlyTheCallsThatWereCutOnPurpose) {
  SoakTally soak;
  soak.AddCall(*FindCallKind("msrp-chat"), {.sent = 10, .verified = 6, .refused = 1}, false);
  soak.AddCall(*FindCallKind("msrp-file"), {.sent = 10, .verified = 8}, true);
  soak.AddCall(*FindCallKind("srtp"), {.sent = 50, .verified = 49, .dropped = 5}, false);
  soak.AddCall(*FindCallKind("transcode"), {.sent = 50, .verified = 40}, false);
  const std::string json = soak.ToJson();
  EXPECT_THAT(json, ::testing::HasSubstr(R"("messages_sent":19,"messages_verified":14,)"
                                         R"("messages_cut_off":2,"messages_lost":3,)"));
  EXPECT_THAT(json, ::testing::HasSubstr(
                        R"({"sent":55,"dropped_by_faults":5,"verified":49,"cut_off":0,"lost":1,)"));
}

}  // namespace
}  // namespace sluice::pktgen
