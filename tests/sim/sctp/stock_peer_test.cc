// Our association against the system's usrsctp, which knows nothing of slots.

#include "tests/sim/sctp/stock_peer.h"

#include <sys/time.h>

#include "dataplane/sctp/checksum.h"
#include "dataplane/sctp/wire.h"

// The stock library would not resend a chunk until its timeout had passed on the real clock.
extern "C" int gettimeofday(timeval* time, void* /*zone*/) noexcept {
  const int64_t now = sluice::sctp::StockPeer::clock.count();
  *time = {.tv_sec = now / 1'000'000, .tv_usec = now % 1'000'000};
  return 0;
}

namespace sluice::sctp {
namespace {

// RFC 8831 section 8.
constexpr uint32_t kOpenPpid = 50;
constexpr uint32_t kTextPpid = 51;
constexpr uint32_t kBinaryPpid = 53;
constexpr uint32_t kEmptyTextPpid = 56;
constexpr uint32_t kEmptyBinaryPpid = 57;
// A DATA_CHANNEL_OPEN without label or protocol (RFC 8832 section 5.1).
constexpr std::string_view kOpen("\3\0\0\0\0\0\0\0\0\0\0\0", 12);

using Messages = std::vector<StockPeer::Received>;

struct StockSctp : ::testing::Test {
  void Connect(uint16_t outbound = 65535, uint16_t inbound = 65535, bool can_reset = true) {
    peer.Connect(us.association.local_port(), outbound, inbound, can_reset);
    us.association.Start(StockPeer::kPort);
    ASSERT_SOON(us.established && peer.state == SCTP_COMM_UP);
  }
  void ExpectWorks(uint16_t id) {
    User& user = us.users.contains(id) ? *us.users[id] : us.Open(id);
    user.received.clear();
    peer.received.clear();
    user.Send({{"ping"}});
    ASSERT_TRUE(peer.Send(id, kBinaryPpid, "pong"));
    ASSERT_SOON(!user.received.empty() && !peer.received.empty());
    EXPECT_EQ(user.received, Samples{{"pong"}});
    EXPECT_EQ(peer.received, (Messages{{id, kBinaryPpid, "ping"}}));
  }

  Simulation sim;
  std::unique_ptr<Stack> stack = Stack::Create(sim.runtime).value();
  StockPeer peer{sim, [this](Packet packet) { us.association.Receive(std::move(packet)); }};
  End us{sim, *stack, {}, [this](Packet packet) { peer.Receive(packet); }};
};

TEST_F(StockSctp, SeesAllStreamsAndTheirRealIdsUnderLoss) {
  us.link.faults = peer.link.faults = {.loss = 0.03, .duplication = 0.03, .reordering = 0.1};
  Connect();
  EXPECT_EQ(peer.inbound_streams, 65535);
  EXPECT_EQ(peer.outbound_streams, 65535);
  for (const uint16_t id : {65534, 0, 38754}) {
    User& user = us.Open(id);
    const Samples samples = RandomSamples(sim, 40, 1, 9000);
    Messages expected;
    for (const auto& [data, type] : samples) {
      expected.push_back({id, type == MessageType::kText ? kTextPpid : kBinaryPpid, data});
      ASSERT_TRUE(peer.Send(id, expected.back().ppid, data));
    }
    user.Send(samples);
    ASSERT_SOON(user.received.size() == 40 && peer.received.size() == 40);
    EXPECT_EQ(user.received, samples);
    EXPECT_TRUE(std::exchange(peer.received, {}) == expected);
  }
  peer.Shutdown();
  ASSERT_SOON(us.closed == "" && us.users[0]->closed && us.users[0]->finished);
}

TEST_F(StockSctp, SkipsWhatEitherSideGivesUpOnItsRealStreamId) {
  Connect();
  User& user = us.Open(38754, {.max_retransmissions = 0});
  us.link.faults.loss = peer.link.faults.loss = 1;
  user.Send({{"lost"}});
  peer.Send(38754, kBinaryPpid, "lost", SCTP_PR_SCTP_RTX);
  sim.RunFor(50ms);
  us.link.faults.loss = peer.link.faults.loss = 0;
  ExpectWorks(38754);
  EXPECT_EQ(sim.counters[Counter::kDropSctpExpired], 1);
  EXPECT_EQ(sim.counters[Counter::kSctpRetransmissions], 0);
  EXPECT_EQ(peer.unordered, 0);
}

TEST_F(StockSctp, AnUnorderedMessageOvertakesALostOne) {
  Connect();
  User& user = us.Open(1000, {.ordered = false});
  us.link.faults.loss = 1;
  user.Send({{"first"}});
  sim.RunFor(50ms);
  us.link.faults.loss = 0;
  user.Send({{"second"}});
  ASSERT_SOON(peer.received.size() == 2);
  EXPECT_EQ(peer.received, (Messages{{1000, kBinaryPpid, "second"}, {1000, kBinaryPpid, "first"}}));
  EXPECT_EQ(peer.unordered, 2);
}

TEST_F(StockSctp, APeerWithoutPartialReliabilityGetsRetransmissions) {
  peer.partly_reliable = false;
  Connect();
  us.link.faults.loss = 1;
  us.Open(1000, {.max_retransmissions = 0}).Send({{"once"}});
  us.Open(1002, {.lifetime = 10ms}).Send({{"soon"}});
  sim.RunFor(2s);
  us.link.faults.loss = 0;
  ASSERT_SOON(peer.received.size() == 2);
  EXPECT_EQ(sim.counters[Counter::kDropSctpExpired], 0);
}

TEST_F(StockSctp, ANarrowedWindowSlowsThePeerAndOpensAgain) {
  Connect();
  us.association.ReadAhead();
  User& user = us.Open(1000);
  user.stalled = true;
  for (int i = 0; i < 100; ++i) ASSERT_TRUE(peer.Send(1000, kBinaryPpid, std::string(10000, 'x')));
  sim.RunFor(3s);
  EXPECT_NEAR(user.channel.rx().bytes, 2 * Association::kMaxHeldBytes, 40000);
  user.Unstall();
  // Sooner than the peer's probe would find the window open.
  EXPECT_TRUE(sim.RunUntil([&] { return user.received.size() > 60; }, 100ms));
  ASSERT_SOON(user.received.size() == 100);
}

TEST_F(StockSctp, EmptyMessagesTravelAsOneByte) {
  Connect();
  const Samples empty = {{"", MessageType::kText}, {"", MessageType::kBinary}};
  const std::string filler(1, 0);
  us.Open(3).Send(empty);
  peer.Send(3, kEmptyTextPpid, filler);
  peer.Send(3, kEmptyBinaryPpid, filler);
  ASSERT_SOON(peer.received.size() == 2 && us.users[3]->received.size() == 2);
  EXPECT_EQ(us.users[3]->received, empty);
  EXPECT_EQ(peer.received, (Messages{{3, kEmptyTextPpid, filler}, {3, kEmptyBinaryPpid, filler}}));
}

TEST_F(StockSctp, AnswersAResetAndResendsTheAnswer) {
  Connect();
  ExpectWorks(38754);
  us.link.faults.loss = 1;
  peer.Reset(38754);
  ASSERT_SOON(us.users[38754]->reset);
  sim.RunFor(2s);
  EXPECT_FALSE(us.users[38754]->closed);
  us.link.faults.loss = 0;
  ASSERT_SOON(us.users[38754]->closed && peer.input_resets.count(38754) == 1);
  sim.RunFor(20s);
  us.users.clear();
  ExpectWorks(38754);
}

TEST_F(StockSctp, PerformsAnEarlyResetWithoutItsRetransmission) {
  Connect();
  us.Open(1);
  ExpectWorks(2);
  // Its SACK is delayed, so the request seems to be ahead of it.
  peer.Send(2, kBinaryPpid, "unacknowledged");
  peer.Reset(1);
  EXPECT_TRUE(sim.RunUntil([&] { return us.users[1]->closed; }, 300ms));
}

TEST_F(StockSctp, KeepsTheNextUseOfAStreamFromTheOldChannel) {
  Connect();
  ExpectWorks(5);
  us.users[5]->stalled = true;
  peer.Send(5, kBinaryPpid, "old");
  peer.Reset(5);
  ASSERT_SOON(peer.input_resets.contains(5));
  ASSERT_TRUE(peer.Send(5, kBinaryPpid, "new"));
  sim.RunFor(1s);
  us.users[5]->Unstall();
  ASSERT_SOON(us.users[5]->closed);
  EXPECT_EQ(us.users[5]->received, (Samples{{"pong"}, {"old"}}));
  us.users.clear();
  User& next = us.Open(5);
  ASSERT_SOON(next.received == Samples{{"new"}});
}

TEST_F(StockSctp, AnswersAResetOfAllStreams) {
  Connect(100, 100);
  ExpectWorks(1);
  ExpectWorks(99);
  sim.RunFor(1s);
  // usrsctp always names the streams, so the list is cut from its request.
  peer.link.filter = [&](ByteView original) {
    if (original[12] != kReconfig || original[17] != 13) return true;
    Bytes packet = ToBytes(original.first(32));
    Store16(&packet[14], 20);
    Store16(&packet[18], 16);
    SetChecksum(packet);
    us.association.Receive(sim.packets.Copy(packet));
    return false;
  };
  peer.Reset(1);
  ASSERT_SOON(us.users[1]->closed && us.users[99]->closed);
  EXPECT_EQ(peer.input_resets, (std::multiset<uint16_t>{1, 99}));
}

TEST_F(StockSctp, AnswersAResetOfAStreamThatItNeverKnew) {
  Connect();
  peer.Reset(777);
  ASSERT_SOON(peer.input_resets.contains(777));
  sim.RunFor(1s);
  ExpectWorks(777);
}

TEST_F(StockSctp, RefusesInBandOpensAndFreesTheirSlots) {
  Connect();
  for (uint16_t id = 1000; id < 1100; ++id) {
    peer.Send(id, kOpenPpid, kOpen);
    peer.Send(id, kTextPpid, "too soon");
    ASSERT_TRUE(sim.RunUntil([&] { return peer.input_resets.contains(id); }, 1s)) << id;
    peer.Reset(id);
  }
  EXPECT_EQ(sim.counters[Counter::kSctpStreamsRefused], 100);
  ExpectWorks(0);
}

TEST_F(StockSctp, IgnoresAnInBandOpenOfASignalledChannel) {
  Connect();
  us.Open(0);
  peer.Send(0, kOpenPpid, kOpen);
  ExpectWorks(0);
  EXPECT_EQ(sim.counters[Counter::kDropSctpPpid], 1);
}

TEST_F(StockSctp, DiscardsBeyondTheLimitOfUnsignalledStreams) {
  Connect();
  for (uint16_t id = 100; id < 200; ++id) peer.Send(id, kTextPpid, "anyone there?");
  sim.RunFor(1s);
  EXPECT_EQ(sim.counters[Counter::kDropSctpUnsignalled], 100 - StreamTable::kMaxUnsignalled);
  for (uint16_t id = 0; id < Association::kMaxChannels; ++id) ExpectWorks(id);
}

TEST_F(StockSctp, ClosesOnlyTheChannelOfABadMessage) {
  Connect();
  us.Open(1);
  us.Open(2);
  ASSERT_TRUE(peer.Send(1, kBinaryPpid, std::string(Association::kMaxMessageSize + 1, 'x')));
  peer.Send(2, 1234, "what");
  ASSERT_SOON(peer.input_resets.size() == 2 && us.users[1]->finished && us.users[2]->finished);
  EXPECT_TRUE(us.users[1]->received.empty() && us.users[2]->received.empty());
  EXPECT_EQ(sim.counters[Counter::kDropSctpTooLarge], 1);
  EXPECT_EQ(sim.counters[Counter::kDropSctpPpid], 1);
  ExpectWorks(3);
}

TEST_F(StockSctp, SkipsMessagesThatThePeerGivesUp) {
  Connect();
  User& user = us.Open(38754);
  // One is lost whole, and one after so much of it that its delivery has begun.
  for (const size_t size : {100, 200'000}) {
    size_t passed = 0;
    peer.link.filter = [&](ByteView packet) { return (passed += packet.size()) < size * 0.9; };
    peer.Send(38754, kBinaryPpid, std::string(size, 'x'), SCTP_PR_SCTP_RTX);
    sim.RunFor(3s);
    peer.link.filter = nullptr;
    sim.RunFor(20s);
    EXPECT_TRUE(std::exchange(user.received, {}).empty());
    ExpectWorks(38754);
    user.received.clear();
  }
  EXPECT_EQ(sim.counters[Counter::kDropSctpAbandoned], 1);
}

TEST_F(StockSctp, LetsThePeerAddStreams) {
  Connect(16, 2048);
  EXPECT_FALSE(peer.Send(1000, kBinaryPpid, "too high"));
  peer.Set(SCTP_ADD_STREAMS, sctp_add_streams{.sas_outstrms = 1000});
  sim.RunFor(1s);
  ExpectWorks(1000);
}

TEST_F(StockSctp, ClosesAChannelBeyondThePeersStreams) {
  User& user = us.Open(1024);
  Connect(1024, 1024);
  ASSERT_SOON(user.closed);
  EXPECT_EQ(sim.counters[Counter::kSctpChannelsBeyondPeer], 1);
  ExpectWorks(1023);
}

TEST_F(StockSctp, ClosesAChannelThatThePeerCannotReset) {
  Connect(16, 16, false);
  ExpectWorks(1);
  us.users[1]->CloseWhenSent();
  ASSERT_SOON(us.users[1]->closed);
  us.users.clear();
  EXPECT_FALSE(us.association.CanOpen(1));
  us.association.Shutdown();
  ASSERT_SOON(us.closed == "" && peer.state == SCTP_SHUTDOWN_COMP);
}

}  // namespace
}  // namespace sluice::sctp
