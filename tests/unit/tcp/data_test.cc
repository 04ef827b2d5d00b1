// Receiving, flow control and recovery on an open connection.

#include "tests/unit/tcp/script.h"

namespace sluice::tcp {
namespace {

using TcpReceive = Script;
using TcpWindow = Script;
using TcpRecovery = Script;

std::string Text(size_t size) { return std::string(size, 't'); }

// Full segments from `begin` on, as Script describes them.
std::string Segments(uint32_t begin, uint32_t count) {
  std::string text;
  for (uint32_t i = 0; i < count; ++i) {
    text += (i == 0 ? "A " : "; A ") + std::to_string(begin + 1000 * i) + "+1000 ack 1";
  }
  return text;
}

TEST_F(TcpReceive, AcknowledgesEverySecondSegmentOrAfterADelay) {
  Open();
  EXPECT_EQ(In(kAck, 1, 1, Text(1000)), "");
  EXPECT_EQ(In(kAck, 1001, 1, Text(1000)), "A 1 ack 2001");
  EXPECT_EQ(In(kAck, 2001, 1, "x"), "");
  ExpectAfter(40ms, "A 1 ack 2002");
}

TEST_F(TcpReceive, ReportsTheNewestBlockFirstAndDuplicatesOnce) {
  Open();
  EXPECT_EQ(In(kAck, 3, 1, "c"), "A 1 ack 1 sack 3-4");
  EXPECT_EQ(In(kAck | kFin, 6, 1, "f"), "A 1 ack 1 sack 6-8 sack 3-4");
  EXPECT_EQ(In(kAck, 3, 1, "c"), "A 1 ack 1 sack 3-4 sack 3-4 sack 6-8");
  EXPECT_EQ(In(kAck, 1, 1, "ab"), "A 1 ack 4 sack 6-8");
  EXPECT_EQ(In(kAck, 1, 1, "ab"), "A 1 ack 4 sack 1-3 sack 6-8");
  EXPECT_EQ(app.events, "");
  EXPECT_EQ(In(kAck, 3, 1, "cde"), "A 1 ack 8 sack 3-4");
  EXPECT_EQ(app.events + app.data, "end;abcdef");
}

TEST_F(TcpReceive, KeepsALimitedNumberOfGaps) {
  Open();
  for (uint32_t i = 1; i <= 129; ++i) In(kAck, 2 * i, 1, "t");
  EXPECT_EQ(count(Counter::kDropTcpReassemblyFull), 1);
  EXPECT_EQ(last.sack_count, 4);
  for (uint32_t i = 0; i <= 128; ++i) In(kAck, 2 * i + 1, 1, "t");
  EXPECT_EQ(app.data, Text(257));
}

TEST_F(TcpWindow, SlowReaderShutsItAndReopensItByWholeSegments) {
  Create({.receive_buffer = 2500});
  Open();
  app.appetite = 0;
  In(kAck, 1, 1, Text(1400));
  EXPECT_EQ(In(kAck | kFin, 1401, 1, Text(1400)), "A 1 ack 2501");
  EXPECT_EQ(last.window, 0);
  EXPECT_EQ(endpoint->unread(), 2500);
  EXPECT_EQ(In(kAck, 2501, 1, "p"), "A 1 ack 2501");
  EXPECT_EQ(count(Counter::kDropTcpOutOfWindow), 1);
  EXPECT_EQ(Read(999), "");
  EXPECT_EQ(Read(1), "A 1 ack 2501");
  EXPECT_EQ(last.window, 1000);
  Read(SIZE_MAX);
  EXPECT_EQ(app.events + app.data, Text(2500));
}

TEST_F(TcpWindow, ScalesBothWaysButNotInASyn) {
  peer.offer.window_scale = 2;
  peer.window = 1000;
  Open();
  EXPECT_EQ(last.window, 256 * 1024 >> 3);
  EXPECT_EQ(Write(9000), Segments(1, 1));
  EXPECT_EQ(Ack(1001), Segments(1001, 4));
}

TEST_F(TcpWindow, DoesNotScaleUnlessBothOffer) {
  Open();
  EXPECT_EQ(last.window, 65535);
}

TEST_F(TcpWindow, TinyMssIsRaised) {
  peer.offer.mss = 0;
  Open();
  EXPECT_EQ(Write(100), "A 1+88 ack 1; A 89+12 ack 1");
}

TEST_F(TcpWindow, ProbesForAsLongAsThePeerAnswers) {
  peer.window = 0;
  Open();
  EXPECT_EQ(Write(1000), "");
  for (int i = 0; i < 30; ++i) {
    ExpectAfter(std::min<Duration>(210ms * (1 << i), 10s), "A 0 ack 1");
    EXPECT_EQ(Ack(1), "");
  }
  peer.window = 5000;
  EXPECT_EQ(Ack(1), Segments(1, 1));
}

TEST_F(TcpWindow, UnansweredProbesEndTheConnection) {
  peer.window = 0;
  Open();
  Write(1);
  After(100s);
  EXPECT_EQ(app.events, "");
  After(1s);
  EXPECT_EQ(app.events, "closed(connection timed out);");
}

TEST_F(TcpWindow, SmallWindowIsUsedSoonEvenAfterLongProbing) {
  Open();
  peer.window = 0;
  Ack(1);
  Write(1000);
  After(15s);
  peer.window = 100;
  EXPECT_EQ(Ack(1), "");
  ExpectAfter(200ms, "A 1+100 ack 1");
}

TEST_F(TcpWindow, WriterIsWokenWhenAQuarterIsFree) {
  Create({.send_buffer = 8000});
  Open();
  Write(8000);
  EXPECT_EQ(endpoint->write_room(), 0);
  Ack(1001);
  EXPECT_EQ(app.events, "");
  Ack(2001);
  EXPECT_EQ(app.events, "writable;");
  EXPECT_EQ(endpoint->write_room(), 2000);
}

TEST_F(TcpRecovery, SlowStartBeginsAtTenSegmentsAndAgainAfterIdling) {
  Open();
  EXPECT_EQ(Write(14000), Segments(1, 10));
  EXPECT_EQ(Ack(2001), Segments(10001, 4));
  Ack(14001);
  After(1s);
  EXPECT_EQ(Write(14000), Segments(14001, 10));
}

TEST_F(TcpRecovery, TimeoutBacksOffAndARetransmissionGivesNoSample) {
  Open();
  Write(1000);
  for (const Duration delay : {210ms, 420ms, 840ms}) ExpectAfter(delay, Segments(1, 1));
  EXPECT_EQ(count(Counter::kTcpTimeouts), 3);
  Ack(1001);
  Write(1000);
  ExpectAfter(1680ms, Segments(1001, 1));
}

TEST_F(TcpRecovery, DelayedAckOnALongSteadyPathIsNoTimeout) {
  Open(300ms);
  for (uint32_t i = 1; i <= 40; ++i) {
    Write(1);
    ASSERT_EQ(After(i < 40 ? 300ms : 490ms), "");
    Ack(i + 1);
  }
}

TEST_F(TcpRecovery, SackResendsOnlyTheHolesAndHalvesTheWindow) {
  Open();
  Write(10000);
  EXPECT_EQ(Ack(1, {{1001, 2001}}), "");
  EXPECT_EQ(Ack(1, {{3001, 4001}, {1001, 2001}}), "");
  EXPECT_EQ(Ack(1, {{3001, 5001}, {1001, 2001}}), Segments(1, 1));
  EXPECT_EQ(Ack(1, {{3001, 6001}, {1001, 2001}}), "");  // the pipe is full
  EXPECT_EQ(Ack(1, {{3001, 7001}, {1001, 2001}}), Segments(2001, 1));
  EXPECT_EQ(Ack(10001), "");
  EXPECT_EQ(Write(10000), Segments(10001, 5));
  EXPECT_EQ(count(Counter::kTcpRetransmissions), 2);
}

TEST_F(TcpRecovery, LostRetransmissionIsSentAgainWithoutATimeout) {
  Open();
  Write(10000);
  EXPECT_EQ(Ack(1, {{1001, 10001}}), Segments(1, 1));
  EXPECT_EQ(Write(1000), Segments(10001, 1));
  EXPECT_EQ(Ack(1, {{1001, 11001}}), Segments(1, 1));
}

TEST_F(TcpRecovery, ImpossibleSackBlocksAreIgnored) {
  Open();
  Write(10000);
  for (int i = 0; i < 4; ++i) EXPECT_EQ(Ack(1, {{9001, 1001}, {1001, 10002}, {0, 9001}}), "");
}

TEST_F(TcpRecovery, DataThatThePeerSackedAndDiscardedIsSentAgain) {
  Open();
  Write(4000);
  Ack(1, {{1001, 4001}});
  Ack(1001);
  After(300ms);
  EXPECT_EQ(last.seq - peer.our_initial, 1001);
  EXPECT_EQ(Ack(2001), Segments(2001, 2));
}

TEST_F(TcpRecovery, TailLossIsProbedBeforeTheTimeout) {
  Open();
  Write(3000);
  ExpectAfter(20ms, Segments(2001, 1));
  EXPECT_EQ(count(Counter::kTcpTimeouts), 0);
}

TEST_F(TcpRecovery, WithoutSackThreeDuplicatesAndEachPartialAckResend) {
  peer.offer.sack_permitted = false;
  Open();
  Write(10000);
  EXPECT_EQ(Ack(1), "");
  EXPECT_EQ(Ack(1), "");
  EXPECT_EQ(Ack(1), Segments(1, 1));
  EXPECT_EQ(Ack(4001), Segments(4001, 1));
  EXPECT_EQ(Ack(10001), "");
  EXPECT_EQ(Write(10000), Segments(10001, 5));
}

TEST_F(TcpRecovery, ResendsInSmallerSegmentsAfterAPathMtuMessage) {
  Open();
  ASSERT_EQ(Write(2000), Segments(1, 2));
  const auto too_big = [&](const Peer& from, uint32_t seq, size_t largest) {
    return endpoint->OnSegmentTooBig(from.address, peer.our_initial + seq, largest);
  };
  EXPECT_FALSE(too_big(other, 1, 820));
  EXPECT_FALSE(too_big(peer, 0, 820));
  EXPECT_FALSE(too_big(peer, 2001, 820));
  EXPECT_FALSE(too_big(peer, 1, 1020));
  EXPECT_EQ(Sent(), "");

  EXPECT_TRUE(too_big(peer, 1, 820));
  EXPECT_EQ(Sent(), "A 1+800 ack 1");
  EXPECT_FALSE(too_big(peer, 1001, 820));
  EXPECT_EQ(Ack(801), "A 801+800 ack 1; A 1601+400 ack 1");
  EXPECT_EQ(Ack(2001), "");
  EXPECT_EQ(Write(1000), "A 2001+800 ack 1; A 2801+200 ack 1");
  for (int i = 0; i < 12; ++i) {
    Ack(3001);
    After(50s);
  }
  EXPECT_EQ(Write(1000), Segments(3001, 1));
}

}  // namespace
}  // namespace sluice::tcp
