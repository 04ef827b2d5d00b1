// Channel to channel: partial reliability, priority and the send rate.

#include <algorithm>

#include "dataplane/sctp/wire.h"
#include "tests/sim/sctp/world.h"

namespace sluice::sctp {
namespace {

constexpr Delivery kOnce = {.max_retransmissions = 0};
constexpr Delivery kOnceUnordered = {.ordered = false, .max_retransmissions = 0};
// IPv4, UDP and a DTLS record.
constexpr size_t kOverhead = 65;

Samples Bulk(size_t count, size_t size) { return Samples(count, {std::string(size, 'x')}); }

struct Ticks {
  size_t arrived = 0;
  Duration slowest{};
};

// Sends a message every 20 ms, and finds how long those that arrive have taken.
Ticks Tick(Simulation& sim, User& from, User& to, int count) {
  Ticks ticks;
  const Time start = sim.scheduler.now();
  to.received.clear();
  for (int ms = 0; ms < 20 * count + 5000; ++ms) {
    if (ms % 20 == 0 && ms < 20 * count) from.Send({{std::to_string(ms)}});
    sim.RunFor(1ms);
    for (const Sample& sample : std::exchange(to.received, {})) {
      ++ticks.arrived;
      ticks.slowest =
          std::max(ticks.slowest, sim.scheduler.now() - start - 1ms * std::stoi(sample.data));
    }
  }
  return ticks;
}

// a - b, then c - d, where b and c are the gateway's two associations.
struct SctpRelay : Sctp {
  struct Link {
    User& left;
    User& right;
    Channel& in;
    Channel& out;
  };

  // The second association has another stream id for it.
  Link Open(uint16_t id, const Delivery& delivery = {}) {
    const Link link = {a.Open(id, delivery), d.Open(id + 100, delivery),
                       b.Open(id, delivery).channel, c.Open(id + 100, delivery).channel};
    MessagePort::Join(link.in, link.out);
    return link;
  }
  void ConnectBoth() {
    b.association.ReadAhead();
    c.association.ReadAhead();
    Connect();
    second.Start();
    ASSERT_SOON(c.established && d.established);
  }
  uint64_t Count(Counter counter) { return sim.counters[counter]; }

  Pair second{sim, *b_stack, *a_stack};
  End& c = second.a;
  End& d = second.b;
};

TEST_F(SctpRelay, KeepsBoundsTypesAndEmptyMessagesOnSixteenChannelsUnderLoss) {
  a.link.faults = b.link.faults = c.link.faults =
      d.link.faults = {.loss = 0.03, .duplication = 0.03, .reordering = 0.1};
  Samples samples = RandomSamples(sim, 30, 0, 5000);
  samples.insert(samples.begin() + 9, {{"", MessageType::kText}, {"", MessageType::kBinary}});
  std::vector<Link> links;
  for (uint16_t id = 1000; id < 1016; ++id) {
    links.push_back(Open(id));
    links.back().left.Send(samples);
    links.back().right.Send(samples);
  }
  ConnectBoth();
  for (const Link& link : links) {
    ASSERT_SOON(link.left.received.size() == 32 && link.right.received.size() == 32);
    EXPECT_TRUE(link.left.received == samples && link.right.received == samples);
  }
}

TEST_F(SctpRelay, PassesClosingOnBothWaysAfterTheData) {
  const Link one = Open(1000);
  const Link other = Open(1002);
  ConnectBoth();
  c.association.SetSendRate(100'000, kOverhead);
  const Samples samples = RandomSamples(sim, 50, 1, 9000);
  for (User* user : {&one.left, &other.right}) {
    user->Send(samples);
    user->CloseWhenSent();
  }
  ASSERT_SOON(one.left.closed && one.right.closed && other.left.closed && other.right.closed);
  EXPECT_TRUE(one.right.received == samples && other.left.received == samples);
  EXPECT_TRUE(one.right.reset && other.left.reset);
}

TEST_F(SctpRelay, AStalledReaderStopsTheWriterAndLosesNothing) {
  const Link link = Open(1000);
  Open(1002);
  ConnectBoth();
  link.right.stalled = true;
  const Samples samples = RandomSamples(sim, 400, 10000, 10000);
  link.left.Send(samples);
  sim.RunFor(100s);
  EXPECT_GT(link.left.unsent.size(), 200);
  link.right.Unstall();
  ASSERT_SOON(link.right.received.size() == samples.size());
  EXPECT_TRUE(link.right.received == samples);
}

TEST_F(SctpRelay, CutsAByteStreamToTheReceiversSizeAndTextBetweenCharacters) {
  const Link link = Open(100);
  link.in.CarryBytes();
  c.association.SetRemoteMaxMessageSize(1000);
  ConnectBoth();
  const Samples samples = RandomSamples(sim, 20, 60000, 60000);
  std::string sent, received;
  for (const Sample& sample : samples) {
    link.left.Send({{sample.data}});
    sent += sample.data;
  }
  ASSERT_SOON(link.right.received.size() == 20 * 60);
  for (const Sample& piece : std::exchange(link.right.received, {})) received += piece.data;
  EXPECT_TRUE(received == sent);

  const std::string start(998, 'a');
  link.left.Send({{start + "\u20ac!", MessageType::kText}, {""}});
  ASSERT_SOON(link.right.received.size() == 3);
  EXPECT_EQ(link.right.received,
            (Samples{{start, MessageType::kText}, {"\u20ac!", MessageType::kText}, {""}}));
}

TEST_F(SctpRelay, TooLargeAMessageClosesOnlyAReliableChannel) {
  const Link reliable = Open(1000);
  const Link lossy = Open(1002, kOnce);
  c.association.SetRemoteMaxMessageSize(1000);
  ConnectBoth();
  for (User* user : {&reliable.left, &lossy.left}) user->Send({{std::string(1001, 'x')}, {"next"}});
  ASSERT_SOON(reliable.left.closed && reliable.right.closed);
  EXPECT_EQ(reliable.right.received, Samples{});
  EXPECT_EQ(lossy.right.received, Samples{{"next"}});
  EXPECT_EQ(lossy.left.channel.state(), "open");
  EXPECT_EQ(Count(Counter::kDropSctpTooLarge), 2);
}

TEST_F(SctpRelay, UnderLossAMaxRetrChannelStaysTimelyAndAReliableOneLosesNone) {
  const Link reliable = Open(1000);
  const Link lossy = Open(1002, kOnceUnordered);
  ConnectBoth();
  a.link.faults.loss = c.link.faults.loss = 0.05;
  const Samples samples = RandomSamples(sim, 600, 1000, 1000);
  reliable.left.Send(samples);
  const Ticks ticks = Tick(sim, lossy.left, lossy.right, 500);
  EXPECT_GT(ticks.arrived, 400);
  EXPECT_LT(ticks.arrived, 490);
  // A retransmission timeout on each leg, which stops a whole association.
  EXPECT_LT(ticks.slowest, 1s);
  EXPECT_GE(Count(Counter::kDropSctpExpired) + Count(Counter::kDropSctpNoRoom),
            500 - ticks.arrived);
  EXPECT_TRUE(reliable.right.received == samples);
}

TEST_F(SctpRelay, APartlyReliableChannelPassesANeighboursBacklog) {
  const Link bulk = Open(1000);
  const Link lossy = Open(1002, {.lifetime = 150ms});
  ConnectBoth();
  c.association.SetSendRate(200'000, kOverhead);
  bulk.left.Send(Bulk(1000, 4000));
  sim.RunFor(3s);
  const Ticks ticks = Tick(sim, lossy.left, lossy.right, 200);
  EXPECT_FALSE(bulk.left.unsent.empty());
  EXPECT_EQ(ticks.arrived, 200);
  EXPECT_LT(ticks.slowest, 200ms);
}

TEST_F(SctpRelay, APartlyReliableChannelWithoutAPartnerBlocksNoNeighbour) {
  User& lossy = a.Open(1002, kOnce);
  b.Open(1002, kOnce).stalled = true;
  Connect();
  for (int i = 0; i < 200; ++i) {
    lossy.Send(Bulk(1, 10000));
    sim.RunFor(10ms);
  }
  Exchange(a.Open(1000), b.Open(1000), kHello);
  EXPECT_EQ(b.users[1002]->channel.rx().messages, 200);
  EXPECT_EQ(Count(Counter::kDropSctpNoRoom), 193);
  sim.RunFor(2s);
  b.users[1002]->Unstall();
  sim.RunFor(1s);
  EXPECT_EQ(b.users[1002]->received, Samples{});
  EXPECT_EQ(Count(Counter::kDropSctpNoRoom), 200);
}

TEST_F(SctpRelay, DropsWhatOutlivesItsLifetimeBehindASlowLeg) {
  const Link link = Open(1000, {.lifetime = 100ms});
  ConnectBoth();
  c.association.SetSendRate(2000, kOverhead);
  const Ticks ticks = Tick(sim, link.left, link.right, 500);
  EXPECT_LT(ticks.arrived, 300);
  EXPECT_LT(ticks.slowest, 115ms);
  EXPECT_EQ(Count(Counter::kDropSctpExpired), 500 - ticks.arrived);
}

TEST_F(Sctp, ResendsAsOftenAsMaxRetrAllows) {
  User& user = a.Open(1000, {.max_retransmissions = 2});
  b.Open(1000);
  Connect();
  a.link.faults.loss = 1;
  user.Send(kHello);
  sim.RunFor(10s);
  a.link.faults.loss = 0;
  Exchange(user, *b.users[1000], {{"next"}});
  EXPECT_EQ(sim.counters[Counter::kSctpRetransmissions], 2);
  EXPECT_EQ(sim.counters[Counter::kDropSctpExpired], 1);
}

struct AbandoningSctp : ::testing::TestWithParam<int>, World {
  AbandoningSctp() : World(GetParam()) {}
};
INSTANTIATE_TEST_SUITE_P(Seeds, AbandoningSctp, ::testing::Range(0, 24));

TEST_P(AbandoningSctp, LargeMessagesArriveWholeOrNotAtAllAndTheChannelCloses) {
  Delivery delivery = GetParam() % 2 == 0 ? kOnce : Delivery{.lifetime = 30ms};
  delivery.ordered = GetParam() % 4 < 2;
  User& from = a.Open(38754, delivery);
  User& to = b.Open(38754, delivery);
  User& neighbour = b.Open(1);
  Connect();
  a.link.faults = b.link.faults = {.loss = 0.04, .reordering = 0.02};
  const Samples reliable = RandomSamples(sim, 100, 1, 3000);
  a.Open(1).Send(reliable);
  const Samples samples = RandomSamples(sim, 40, 1, 30000);
  for (const Sample& sample : samples) {
    from.Send({sample});
    sim.RunFor(100ms);
  }
  from.CloseWhenSent();
  ASSERT_SOON(from.closed && to.closed && neighbour.received.size() == 100);
  EXPECT_FALSE(a.closed || b.closed);
  EXPECT_TRUE(neighbour.received == reliable);
  EXPECT_GT(to.received.size(), 0);
  for (const Sample& sample : to.received) EXPECT_EQ(std::ranges::count(samples, sample), 1);
  Exchange(*a.users[1], neighbour, kHello);
}

TEST_F(Sctp, ClosesAfterAMessageThatWasGivenUpMidway) {
  User& from = a.Open(1000, kOnce);
  User& to = b.Open(1000, kOnce);
  Connect();
  a.link.faults.loss = 1;
  from.Send(Bulk(1, 60000));
  from.CloseWhenSent();
  sim.RunFor(50ms);
  a.link.faults.loss = 0;
  ASSERT_SOON(from.closed && to.closed);
  EXPECT_EQ(to.received, Samples{});
  a.association.Shutdown();
  ASSERT_SOON(a.closed == "" && b.closed == "");
}

TEST_F(Sctp, ResendsALostForwardTsnForAMessageThatWasGivenUpMidway) {
  User& from = a.Open(1000, kOnce);
  b.Open(1000, kOnce);
  Connect();
  int packets = 0;
  int forwards = 0;
  a.link.filter = [&](ByteView packet) {
    if (packet[kCommonHeaderSize] == kForwardTsn) return ++forwards > 1;
    return ++packets != 2;
  };
  from.Send(Bulk(1, 60000));
  sim.RunFor(60s);
  a.link.filter = nullptr;
  EXPECT_EQ(forwards, 2);
  EXPECT_EQ(a.association.state(), "established");
  Exchange(from, *b.users[1000], kHello);
}

TEST(SctpOutbox, IsAboutAsFastAsASingleChannel) {
  const auto time_for = [](size_t size, bool with_neighbour) {
    World world(1, {.delay = 20ms});
    User& to = world.b.Open(1);
    if (with_neighbour) world.a.Open(2);
    world.Connect();
    const Time start = world.sim.scheduler.now();
    world.Exchange(world.a.Open(1), to, Bulk(4'000'000 / size, size));
    return (world.sim.scheduler.now() - start) / 1ms;
  };
  for (const size_t size : {256, 16000}) {
    EXPECT_LT(time_for(size, true), 1.3 * time_for(size, false)) << size;
  }
}

struct WeighedSctp : ::testing::TestWithParam<uint32_t>, World {};
// Without a rate, the peer's window is the limit.
INSTANTIATE_TEST_SUITE_P(Rates, WeighedSctp, ::testing::Values(0, 2'000'000));

TEST_P(WeighedSctp, PrioritySharesOutTheBytesAndMayChange) {
  a.link.faults.delay = b.link.faults.delay = 40ms;
  a.association.SetSendRate(GetParam(), kOverhead);
  User& one = a.Open(1000);
  User& other = a.Open(1002);
  b.Open(1000);
  b.Open(1002);
  Connect();
  one.Send(Bulk(12000, 1000));
  other.Send(Bulk(1500, 8000));
  const auto ratio = [&] {
    sim.RunFor(500ms);
    const MessageTotals &first = b.users[1000]->channel.rx(), &second = b.users[1002]->channel.rx();
    const double first_before = first.bytes, second_before = second.bytes;
    sim.RunFor(1500ms);
    return (first.bytes - first_before) / (second.bytes - second_before);
  };
  one.channel.SetPriority(1024);
  EXPECT_NEAR(ratio(), 4, 0.3);
  one.channel.SetPriority(128);
  EXPECT_NEAR(ratio(), 0.5, 0.04);
}

TEST_F(Sctp, TheSendRateHoldsForAllChannelsTogetherWithoutLoss) {
  for (const uint16_t id : {1000, 1002}) a.Open(id), b.Open(id);
  Connect();
  size_t bytes = 0;
  a.link.filter = [&](ByteView packet) { return bytes += packet.size() + kOverhead, true; };
  for (const auto& [rate, size] :
       {std::pair{1000, 20}, {64'000, 100}, {64'000, 5000}, {500'000, 16000}}) {
    a.association.SetSendRate(rate, kOverhead);
    const Samples samples = Bulk(rate * 3 / size, size);
    for (const uint16_t id : {1000, 1002}) {
      b.users[id]->received.clear();
      a.users[id]->Send(samples);
    }
    bytes = 0;
    sim.RunFor(5s);
    EXPECT_NEAR(bytes / 5.0, rate, rate * 0.03) << size;
    ASSERT_SOON(b.users[1000]->received.size() + b.users[1002]->received.size() ==
                2 * samples.size());
  }
  a.link.filter = nullptr;
  EXPECT_EQ(sim.counters[Counter::kSctpRetransmissions], 0);
}

TEST_F(Sctp, ShutdownWaitsForWhatTheRateHoldsBackAndTheRateCanBeLifted) {
  a.association.SetSendRate(1000, kOverhead);
  User& to = b.Open(1000);
  Connect();
  a.Open(1000).Send(Bulk(20, 1000));
  sim.RunFor(1ms);
  a.association.Shutdown();
  sim.RunFor(3s);
  EXPECT_EQ(to.received.size(), 3);
  a.association.SetSendRate(0, kOverhead);
  EXPECT_TRUE(sim.RunUntil([&] { return b.closed == ""; }, 1s));
  EXPECT_EQ(to.received.size(), 20);
}

}  // namespace
}  // namespace sluice::sctp
