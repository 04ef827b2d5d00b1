#include <gmock/gmock.h>

#include <list>

#include "dataplane/context/memory_budget.h"
#include "tests/sim/gateway/chain.h"

namespace sluice::testing {
namespace {

using context::EventType;
using context::MemoryBudget;

constexpr size_t kKibibyte = 1024;

// How long the call has lasted when the pool runs dry, and how many buffers are left in it.
class DryPool : public Chain, public ::testing::WithParamInterface<std::tuple<int, size_t>> {};

TEST_P(DryPool, DelaysACallAndLosesNothingOfIt) {
  const auto [milliseconds, buffers] = GetParam();
  ConnectAll();
  const std::string chunks = Chunks(200, 3000);
  alice.endpoint.Write(AsBytes(chunks));
  bob.endpoint.Write(AsBytes(chunks));
  sim.RunFor(milliseconds * 1ms);
  ASSERT_LT(bob.received.size(), chunks.size());
  sim.packets.set_limit(buffers);
  sim.RunFor(4s);
  sim.packets.set_limit(SIZE_MAX);
  ASSERT_TRUE(sim.RunUntil(
      [&] { return std::min(bob.received.size(), alice.received.size()) >= chunks.size(); }));
  EXPECT_TRUE(bob.received == chunks && alice.received == chunks);

  near.engine().ReleaseEverything();
  far.engine().ReleaseEverything();
  EXPECT_TRUE(sim.RunUntil([&] { return near.Empty() && far.Empty(); }));
  EXPECT_TRUE(sim.RunUntil([&] { return sim.packets.in_use() == 0; }));
}

INSTANTIATE_TEST_SUITE_P(Moments, DryPool,
                         ::testing::Combine(::testing::Values(0, 12, 22, 32, 42, 52, 100),
                                            ::testing::Values(0, 3)));

class TightChain : public Chain {
 protected:
  void LimitNear(size_t memory) {
    const auto identity = tls::Identity::Create(crypto::Certificate::Generate()).value();
    const auto report = [this](context::Event event) { near.events.push_back(std::move(event)); };
    near.engines.back().reset();
    near.engines.back() = context::Engine::Create({sim.runtime,
                                                   *near.machine.hosts.back(),
                                                   near.offload,
                                                   near.offload,
                                                   {.memory = memory},
                                                   identity,
                                                   report})
                              .value();
  }
  absl::Status Reserve(context::Transport transport, const context::ContextSpec& attributes = {}) {
    const context::TerminationSpec spec{near.core, {{.id = 1, .transport = transport}}};
    absl::Status status = near.engine().ReserveInNewContext(1, attributes, spec).status();
    near.engine().Release(1, std::nullopt).IgnoreError();
    return status;
  }
  bool EndedForMemory(context::TerminationId termination) const {
    return std::ranges::any_of(near.events, [&](const context::Event& event) {
      return event.type == EventType::kReleasedBearer && event.termination_id == termination &&
             event.cause == MemoryBudget::kCause;
    });
  }
};

TEST_F(TightChain, AStoppedReaderKeepsNewStreamsOutForThirtySeconds) {
  using enum context::Transport;
  LimitNear(900 * kKibibyte);
  ConnectAll();
  alice.stalled = true;
  bob.endpoint.Write(AsBytes(Chunks(1000, 3000)));
  sim.RunFor(20s);
  EXPECT_EQ(near.Count(EventType::kReleasedBearer), 0);
  EXPECT_TRUE(absl::IsResourceExhausted(Reserve(kTcpMsrp)));
  EXPECT_TRUE(absl::IsResourceExhausted(Reserve(kUdpDtlsSctp)));
  EXPECT_TRUE(Reserve(kTcpMsrp, {.emergency = true}).ok());
  EXPECT_TRUE(Reserve(kUdp).ok());
  sim.RunFor(20s);
  EXPECT_TRUE(EndedForMemory(kAccess) || EndedForMemory(kCore));
  EXPECT_TRUE(Reserve(kTcpMsrp).ok());
}

TEST_F(TightChain, AnAssociationThatOverdrawsIsAbortedAndFreed) {
  LimitNear(400 * kKibibyte);
  // Without a core leg, the association holds all that comes.
  ConnectAccess();
  ConnectCore(far, bob, context::TcpSetup::kActive);
  bob.endpoint.Write(AsBytes(Chunks(1000, 3000)));
  ASSERT_TRUE(sim.RunUntil([&] { return EndedForMemory(kAccess); }, 10s));
  EXPECT_TRUE(sim.RunUntil([&] { return far.Count(EventType::kReleasedBearer) > 0; }, 1s));
  sim.RunFor(1s);
  EXPECT_EQ(near.engine().memory().used, 0);
  EXPECT_GT(sim.counters[Counter::kDropMessageAfterClose], 0);
}

struct Holder {
  explicit Holder(MemoryBudget& budget)
      : share(budget, [this] { return bytes; }, [this] { bytes = 0; }) {}
  size_t bytes = 20 * kKibibyte;
  MemoryBudget::Share share;
};

TEST(MemoryBudgetTest, EndsAnEmergencyStreamLast) {
  Simulation sim;
  MemoryBudget budget(sim.scheduler, 1000 * kKibibyte);
  Holder emergency(budget);
  Holder ordinary(budget);
  emergency.share.set_favoured(true);
  sim.RunFor(1s);
  emergency.bytes = 990 * kKibibyte;
  sim.RunFor(60s);
  EXPECT_EQ(ordinary.bytes, 0);
  EXPECT_EQ(emergency.bytes, 990 * kKibibyte);
  emergency.bytes = 1001 * kKibibyte;
  sim.RunFor(1s);
  EXPECT_EQ(emergency.bytes, 0);
}

TEST(MemoryBudgetTest, EndsTheLargestAndNoMoreThanItMust) {
  Simulation sim;
  MemoryBudget budget(sim.scheduler, 30'000 * kKibibyte);
  std::list<Holder> holders;
  for (int i = 0; i < 1000; ++i) holders.emplace_back(budget);
  const auto holding = [&](size_t kibibytes) {
    return std::ranges::count(holders, kibibytes * kKibibyte, &Holder::bytes);
  };
  sim.RunFor(2s);
  EXPECT_EQ(budget.used(), 20'000 * kKibibyte);
  int index = 0;
  for (Holder& holder : holders) {
    if (++index % 10 == 0) holder.bytes = 500 * kKibibyte;
  }
  sim.RunFor(4s);
  EXPECT_EQ(holding(20), 900);
  EXPECT_THAT(holding(500), ::testing::AllOf(::testing::Ge(20), ::testing::Le(24)));
  holders.clear();
  EXPECT_EQ(budget.used(), 0);
}

}  // namespace
}  // namespace sluice::testing
