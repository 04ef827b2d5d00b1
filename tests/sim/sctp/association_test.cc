// Two of our associations over a simulated link.

#include <gmock/gmock.h>

#include "dataplane/sctp/checksum.h"
#include "dataplane/sctp/wire.h"
#include "tests/sim/sctp/world.h"

namespace sluice::sctp {
namespace {

using ::testing::HasSubstr;

TEST_F(Sctp, NamesItsStates) {
  User& user = a.Open(1);
  b.Open(1);
  EXPECT_EQ(a.association.state(), "waiting");
  EXPECT_EQ(user.channel.state(), "waiting");
  EXPECT_EQ(user.channel.max_message_size(), 0);
  pair.Start();
  EXPECT_EQ(a.association.state(), "connecting");
  ASSERT_SOON(a.established);
  EXPECT_EQ(a.association.state(), "established");
  EXPECT_EQ(user.channel.state(), "open");
  EXPECT_EQ(user.channel.max_message_size(), 65536);
  user.channel.Finish();
  a.association.Shutdown();
  EXPECT_EQ(user.channel.state(), "closing");
  EXPECT_EQ(a.association.state(), "closing");
  ASSERT_SOON(a.closed && user.closed);
  EXPECT_EQ(user.channel.state(), "closed");
  EXPECT_EQ(a.association.state(), "closed");
}

TEST_F(Sctp, CarriesTheLargestMessageInPacketsOfTheGivenSize) {
  size_t largest = 0;
  a.link.filter = [&](ByteView packet) { return largest = std::max(largest, packet.size()), true; };
  a.association.SetRemoteMaxMessageSize(0);
  Connect();
  User& user = a.Open(1);
  const size_t size = Association::kMaxMessageSize;
  EXPECT_EQ(user.channel.max_message_size(), size);
  Exchange(user, b.Open(1), RandomSamples(sim, 4, size, size));
  EXPECT_EQ(largest, kPacketSize / 4 * 4);
  EXPECT_EQ(user.channel.tx().bytes, 4 * size);
  EXPECT_EQ(b.users[1]->channel.rx().messages, 4);
  a.link.filter = nullptr;
}

TEST_F(Sctp, AcknowledgesAMessageThatArrivesInOnePassOnceAndAtOnce) {
  Connect();
  User& sender = a.Open(1);
  User& receiver = b.Open(1);
  const Samples message = RandomSamples(sim, 1, 8000, 8000);
  const auto sacks_for_message = [&] {
    const size_t before = b.link.sent;
    sender.Send(message);
    sim.RunFor(50ms);
    return b.link.sent - before;
  };
  // What is due next is known only from the first SACK on.
  EXPECT_GT(sacks_for_message(), 1);
  sim.RunFor(1s);
  EXPECT_EQ(sacks_for_message(), 1);
  EXPECT_EQ(receiver.received, Samples(2, message[0]));
}

TEST_F(Sctp, BundlesTheMessagesOfOnePass) {
  Connect();
  sim.RunFor(1s);
  const size_t before = a.link.sent;
  Exchange(a.Open(1), b.Open(1), RandomSamples(sim, 8, 256, 256));
  EXPECT_EQ(a.link.sent - before, 2);
}

TEST_F(Sctp, IsSilentWhenIdle) {
  Connect();
  Exchange(a.Open(1), b.Open(1), kHello);
  sim.RunFor(1s);
  const size_t before = a.link.sent + b.link.sent;
  sim.RunFor(700s);
  EXPECT_EQ(a.link.sent + b.link.sent, before);
  Exchange(*b.users[1], *a.users[1], kHello);
}

TEST_F(Sctp, ASlowReaderHoldsTheSenderAndLosesNothing) {
  Connect();
  for (const size_t size : {1, 16000}) {
    User& sender = a.Open(size);
    User& reader = b.Open(size);
    reader.stalled = true;
    const Samples samples = RandomSamples(sim, size == 1 ? 20000 : 150, size, size);
    sender.Send(samples);
    sim.RunFor(200s);
    EXPECT_LT(sender.channel.tx().messages, samples.size() / 2);
    reader.Unstall();
    ASSERT_SOON(reader.received.size() == samples.size());
    EXPECT_EQ(reader.received, samples);
  }
}

TEST_F(Sctp, BoundsTinyMessagesFromAPeerThatIgnoresTheWindow) {
  Connect();
  LossyLink detour(sim, {}, [&](Packet packet) {
    if (packet.data()[kCommonHeaderSize] == kSack) Store32(packet.data() + 20, 1 << 20);
    SetChecksum(packet.bytes());
    a.association.Receive(std::move(packet));
  });
  b.link.filter = [&](ByteView packet) { return detour.Send(sim.packets.Copy(packet)), false; };
  User& sender = a.Open(1);
  User& reader = b.Open(1);
  reader.stalled = true;
  const Samples samples = RandomSamples(sim, 30000, 1, 1);
  sender.Send(samples);
  sim.RunFor(20s);
  b.link.filter = nullptr;
  EXPECT_LT(sender.channel.tx().messages, 10000);
  reader.Unstall();
  ASSERT_SOON(reader.received.size() == samples.size());
  EXPECT_EQ(reader.received, samples);
}

TEST_F(Sctp, AStalledChannelLeavesRoomForAnother) {
  Connect();
  b.Open(1).stalled = true;
  a.Open(1).Send(RandomSamples(sim, 10, 16000, 16000));
  sim.RunFor(1s);
  Exchange(a.Open(2), b.Open(2), kHello);
}

TEST_F(Sctp, HearsAResetBehindAFullWindow) {
  Connect();
  User& quiet = b.Open(2);
  a.Open(2);
  b.Open(1).stalled = true;
  // One by one, so that the buffer ends up full with nothing unacknowledged.
  bool full = false;
  b.link.filter = [&](ByteView packet) {
    full |= packet[kCommonHeaderSize] == kSack && Load32(&packet[20]) == 0;
    return true;
  };
  User& sender = a.Open(1);
  for (int i = 0; i < 1000 && !full; ++i) {
    sender.Send(RandomSamples(sim, 1, 1000, 1000));
    sim.RunFor(300ms);
  }
  b.link.filter = nullptr;
  ASSERT_TRUE(full);
  a.users[2]->CloseWhenSent();
  sim.RunFor(20s);
  b.users[1]->Unstall();
  ASSERT_SOON(quiet.reset && quiet.closed && a.users[2]->closed);
}

// More is acknowledged than the channel holds, so the rest waits in usrsctp.
struct BackloggedSctp : Sctp {
  void SetUp() override {
    Connect();
    reader.stalled = true;
    a.Open(1).Send(samples);
    sim.RunFor(5s);
  }

  User& reader = b.Open(1);
  const Samples samples = RandomSamples(sim, 25, 16000, 16000);
};

TEST_F(BackloggedSctp, DeliversWhatItAcknowledgedAfterThePeerAborts) {
  a.association.Abort();
  ASSERT_SOON(b.closed.has_value());
  EXPECT_THAT(*b.closed, HasSubstr("aborted"));
  EXPECT_EQ(b.association.state(), "closed");
  EXPECT_EQ(sim.counters[Counter::kSctpFailed], 0);
  EXPECT_TRUE(a.users[1]->closed && !a.closed && !reader.closed);
  reader.Unstall();
  ASSERT_SOON(reader.closed && reader.finished);
  EXPECT_EQ(reader.received, samples);
}

TEST_F(BackloggedSctp, DrainsWhatWasReceived) {
  reader.channel.Drain();
  a.users[1]->Send(kHello);
  sim.RunFor(5s);
  reader.Unstall();
  ASSERT_SOON(reader.finished);
  EXPECT_EQ(reader.received, samples);
  EXPECT_EQ(sim.counters[Counter::kDropMessageAfterClose], 1);
}

TEST_F(Sctp, ClosesWhenAStalledPartnerLeaves) {
  Connect();
  User& reader = b.Open(1);
  reader.stalled = true;
  a.Open(1).Send(kHello);
  a.users[1]->CloseWhenSent();
  sim.RunFor(5s);
  EXPECT_TRUE(reader.reset && !reader.closed);
  reader.Separate();
  ASSERT_SOON(reader.closed);
}

TEST_F(Sctp, HoldsDataUntilItsChannelIsSignalled) {
  Connect();
  const Samples samples = RandomSamples(sim, 100, 16000, 16000);
  User& sender = a.Open(38754);
  sender.Send(samples);
  sim.RunFor(10s);
  EXPECT_FALSE(sender.unsent.empty());
  User& reader = b.Open(38754);
  ASSERT_SOON(reader.received.size() == samples.size());
  EXPECT_EQ(reader.received, samples);
}

TEST_F(Sctp, RefusesAStreamThatIsNeverSignalled) {
  Connect();
  User& sender = a.Open(9);
  sender.Send(RandomSamples(sim, 100, 16000, 16000));
  ASSERT_SOON(sender.reset && sender.closed);
  EXPECT_GE(sim.scheduler.now(), Time(Association::kMaxSignallingWait));
  EXPECT_EQ(sim.counters[Counter::kSctpStreamsRefused], 1);
  EXPECT_EQ(sim.counters[Counter::kDropSctpUnsignalled], sender.channel.tx().messages);
  sim.RunFor(1s);
  a.users.clear();
  Exchange(a.Open(9), b.Open(9), kHello);
}

TEST_F(Sctp, ClosesAChannelWhoseMessageThePartnerCannotTake) {
  Connect();
  b.Open(1).limit = 5;
  a.Open(1).Send({{"first"}, {"second"}, {"third"}});
  ASSERT_SOON(a.users[1]->closed && b.users[1]->closed);
  EXPECT_EQ(b.users[1]->received, Samples{{"first"}});
  EXPECT_EQ(sim.counters[Counter::kDropSctpTooLarge], 1);
}

TEST_F(Sctp, ResetsTheStreamOfADestroyedChannel) {
  Connect();
  Exchange(a.Open(1), b.Open(1), kHello);
  a.users.clear();
  EXPECT_FALSE(a.association.CanOpen(1));
  ASSERT_SOON(b.users[1]->reset && a.association.CanOpen(1));
}

TEST_F(Sctp, PerformsAResetThatOvertakesAGap) {
  Connect();
  Exchange(a.Open(1), b.Open(1), kHello);
  a.Open(2);
  b.Open(2);
  sim.RunFor(1s);
  int data_packets = 0;
  a.link.filter = [&](ByteView packet) {
    return packet[kCommonHeaderSize] != kData || ++data_packets > 1;
  };
  a.users[2]->Send(RandomSamples(sim, 2, 1000, 1000));
  sim.RunFor(1ms);
  a.users[1]->CloseWhenSent();
  ASSERT_SOON(a.users[1]->closed && b.users[1]->closed);
  EXPECT_EQ(b.users[2]->received.size(), 2);
  a.link.filter = nullptr;
}

TEST_F(Sctp, TakesALostEndOfTheShutdownAsOrderly) {
  Connect();
  a.association.Shutdown();
  ASSERT_SOON(b.association.state() == "closing");
  a.link.faults.loss = 1;
  ASSERT_SOON(a.closed && b.closed);
  EXPECT_EQ(b.closed, "");
}

TEST_F(Sctp, LimitsItsChannels) {
  EXPECT_FALSE(a.association.CanOpen(65535));
  for (uint16_t i = 0; i < Association::kMaxChannels; ++i) {
    a.Open(i * 2000);
    b.Open(i * 2000);
  }
  EXPECT_FALSE(a.association.CanOpen(1));
  Connect();
  for (auto& [id, user] : a.users) Exchange(*user, *b.users[id], {{std::to_string(id)}});
}

TEST_F(Sctp, HoldsAnInitThatComesBeforeStart) {
  a.association.Start(b.association.local_port());
  sim.RunFor(20s);
  EXPECT_EQ(sim.counters[Counter::kDropSctpNotStarted],
            a.link.sent - Association::kMaxEarlyPackets);
  b.association.Start(a.association.local_port());
  EXPECT_TRUE(sim.RunUntil([&] { return a.established && b.established; }, 100ms));
  Exchange(a.Open(1), b.Open(1), kHello);
}

TEST_F(Sctp, SurvivesALateInit) {
  Bytes init;
  b.link.filter = [&](ByteView packet) {
    if (packet[kCommonHeaderSize] != kInit) return true;
    return init = ToBytes(packet), false;
  };
  Connect();
  b.link.filter = nullptr;
  Exchange(a.Open(65534), b.Open(65534), kHello);
  ASSERT_FALSE(init.empty());
  for (int i = 0; i < 2; ++i) a.association.Receive(sim.packets.Copy(init));
  sim.RunFor(10s);
  Exchange(*a.users[65534], *b.users[65534], kHello);
  Exchange(*b.users[65534], *a.users[65534], kHello);
}

TEST_F(Sctp, ReportsAPeerThatNeverAnswers) {
  a.link.faults.loss = 1;
  User& user = a.Open(1);
  user.Send(kHello);
  a.association.Start(5000);
  ASSERT_SOON(a.closed && user.closed && user.unsent.empty());
  EXPECT_THAT(*a.closed, HasSubstr("handshake"));
  EXPECT_LT(sim.scheduler.now(), Time(40s));
}

TEST_F(Sctp, ReportsAPathThatDropsLargePackets) {
  Connect();
  a.link.filter = [](ByteView packet) { return packet.size() < 1000; };
  a.Open(1).Send(RandomSamples(sim, 1, 2000, 2000));
  a.Open(2);
  b.Open(1);
  b.Open(2);
  for (int second = 0; second < 33; ++second) {
    a.users[2]->Send(kHello);
    sim.RunFor(1s);
  }
  EXPECT_THAT(a.closed.value_or(""), HasSubstr("large packets"));
  EXPECT_EQ(sim.counters[Counter::kSctpFailed], 1);
}

TEST_F(Sctp, ReportsAResetOrAShutdownThatIsNeverAnswered) {
  Connect();
  a.link.faults.loss = b.link.faults.loss = 1;
  a.Open(1).CloseWhenSent();
  b.association.Shutdown();
  sim.RunFor(Association::kMaxStall + 2s);
  EXPECT_THAT(a.closed.value_or(""), HasSubstr("no progress"));
  EXPECT_THAT(b.closed.value_or(""), HasSubstr("no progress"));
}

TEST_F(Sctp, ShutsDownBeforeItIsUp) {
  a.association.Shutdown();
  ASSERT_SOON(a.closed == "");
  User& late = a.Open(1);
  ASSERT_SOON(late.closed && late.finished);
}

TEST_F(Sctp, KeepsAssociationsOnOneWirePortApart) {
  const size_t free_ports = a_stack->free_ports();
  std::deque<Pair> pairs;
  for (int i = 0; i < 20; ++i) pairs.emplace_back(sim, *a_stack, *a_stack, Faults{}, 5000).Start();
  EXPECT_EQ(a_stack->free_ports(), free_ports - 40);
  for (Pair& each : pairs) Exchange(each.a.Open(1), each.b.Open(1), RandomSamples(sim, 1, 9, 9));
  pairs.clear();
  EXPECT_EQ(a_stack->free_ports(), free_ports);
}

TEST_F(Sctp, ReusesPortsWhenAllHaveBeenTaken) {
  const uint16_t first = End(sim, *a_stack, {}, nullptr).association.local_port();
  for (size_t i = 1; i < a_stack->free_ports(); ++i) End(sim, *a_stack, {}, nullptr);
  Pair again(sim, *a_stack, *b_stack);
  EXPECT_EQ(again.a.association.local_port(), first);
  again.Start();
  Exchange(again.a.Open(1), again.b.Open(1), kHello);
}

}  // namespace
}  // namespace sluice::sctp
