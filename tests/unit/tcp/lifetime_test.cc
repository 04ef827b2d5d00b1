// Opening, closing, and segments that do not belong.

#include "tests/unit/tcp/script.h"

namespace sluice::tcp {
namespace {

using TcpOpen = Script;
using TcpChecks = Script;
using TcpClose = Script;

TEST_F(TcpOpen, ActiveOpenOffersEverythingAndSendsWhatWasHeld) {
  EXPECT_EQ(Write(5), "");
  endpoint->Connect(peer.address);
  EXPECT_EQ(Sent(), "S 0");
  EXPECT_EQ(last.offer.mss, 1460);
  EXPECT_EQ(last.offer.window_scale, 3);
  EXPECT_TRUE(last.offer.sack_permitted);
  EXPECT_EQ(state(), "SYN-SENT");
  EXPECT_EQ(In(kSyn | kAck, 0, 1), "A 1 ack 1; A 1+5 ack 1");
  EXPECT_EQ(app.events, "open;");
  EXPECT_EQ(count(Counter::kTcpOpened), 1);
}

TEST_F(TcpOpen, SynBacksOffUntilTheTimeLimit) {
  endpoint->Connect(peer.address);
  EXPECT_EQ(Sent(), "S 0");
  for (const Duration delay : {1s, 2s, 4s, 8s}) ExpectAfter(delay, "S 0");
  EXPECT_EQ(After(15s), "");
  EXPECT_EQ(app.events, "closed(connection timed out);");
  EXPECT_EQ(count(Counter::kTcpFailed), 1);
}

TEST_F(TcpOpen, LostSynsLeaveOneSegmentAndThreeSeconds) {
  endpoint->Connect(peer.address);
  EXPECT_EQ(After(3s), "S 0; S 0; S 0");
  In(kSyn | kAck, 0, 1);
  EXPECT_EQ(Write(3000), "A 1+1000 ack 1");
  ExpectAfter(3s, "A 1+1000 ack 1");
}

TEST_F(TcpOpen, OnlyAResetThatAcknowledgesTheSynRefuses) {
  endpoint->Connect(peer.address);
  Sent();
  EXPECT_EQ(In(kRst, 0), "");
  EXPECT_EQ(In(kRst | kAck, 0, 2), "");
  EXPECT_EQ(In(kSyn | kAck, 0, 7), "R 7");
  EXPECT_EQ(count(Counter::kDropTcpBadAck), 3);
  EXPECT_EQ(app.events, "");
  EXPECT_EQ(In(kRst | kAck, 0, 1), "");
  EXPECT_EQ(app.events, "closed(connection refused);");
}

TEST_F(TcpOpen, PassiveOpenOffersOnlyWhatThePeerDid) {
  peer.offer = {};
  endpoint->Listen(peer.address.ip);
  EXPECT_EQ(state(), "LISTEN");
  EXPECT_EQ(In(kSyn, 0), "SA 0 ack 1");
  EXPECT_FALSE(last.offer.window_scale || last.offer.sack_permitted);
  EXPECT_EQ(In(kSyn, 0), "SA 0 ack 1");
  EXPECT_EQ(In(kAck, 1, 9), "R 9");
  EXPECT_EQ(state(), "SYN-RECEIVED");
  EXPECT_EQ(In(kAck, 1, 1, "hi"), "");
  EXPECT_EQ(app.events + app.data, "open;hi");
  EXPECT_EQ(Write(600), "A 1+536 ack 3; A 537+64 ack 3");
}

TEST_F(TcpOpen, HalfOpenConnectionFallsBackToListening) {
  endpoint->Listen(peer.address.ip);
  In(kSyn, 0);
  EXPECT_EQ(In(kRst, 1), "");
  EXPECT_EQ(state(), "LISTEN");
  In(kSyn, 0);
  for (const Duration delay : {1s, 2s, 4s}) ExpectAfter(delay, "SA 0 ack 1");
  EXPECT_EQ(After(8s), "");
  EXPECT_EQ(state(), "LISTEN");
  EXPECT_EQ(app.events, "");
  After(15s);
  EXPECT_EQ(app.events, "closed(the peer did not connect);");
}

TEST_F(TcpOpen, SimultaneousOpen) {
  endpoint->Connect(peer.address);
  Sent();
  const uint32_t initial = peer.our_initial;
  EXPECT_EQ(In(kSyn, 0), "SA 0 ack 1");
  EXPECT_EQ(peer.our_initial, initial);
  EXPECT_EQ(In(kSyn | kAck, 0, 1), "A 1 ack 1");
  EXPECT_EQ(app.events, "open;");
}

TEST_F(TcpOpen, AForgedSynDoesNotKeepOutThePeersAnswer) {
  endpoint->Connect(peer.address);
  Sent();
  In(kSyn, 5000);
  EXPECT_EQ(In(kSyn | kAck, 0, 1), "A 1 ack 1");
  In(kAck, 1, 1, "hi");
  EXPECT_EQ(app.events + app.data, "open;hi");
}

TEST_F(TcpOpen, AForgedSynAndItsResetDoNotRefuse) {
  endpoint->Connect(peer.address);
  Sent();
  In(kSyn, 5000);
  EXPECT_EQ(In(kRst, 5001), "");
  EXPECT_EQ(app.events, "");
  ExpectAfter(1s, "S 0");
  In(kSyn, 5000);
  In(kRst | kAck, 0, 1);
  EXPECT_EQ(app.events, "closed(connection refused);");
}

TEST_F(TcpOpen, HoldsEverythingUntilThePeerIsNamed) {
  endpoint->Listen(std::nullopt);
  EXPECT_EQ(After(100s), "");
  In(kSyn, 0);
  EXPECT_EQ(In(kAck | kFin, 1, 1, "early"), "A 1 ack 7");
  EXPECT_EQ(Write(4), "");
  EXPECT_EQ(app.events + app.data, "");
  endpoint->Listen(peer.address.ip);
  EXPECT_EQ(Sent(), "A 1+4 ack 7");
  EXPECT_EQ(app.events + app.data, "open;end;early");
  EXPECT_EQ(endpoint->remote(), peer.address);
}

TEST_F(TcpOpen, NamingThePeerEvictsAStrangerAndItsData) {
  endpoint->Listen(std::nullopt);
  Write(4);
  From(other, kSyn, 0);
  EXPECT_EQ(From(other, kAck, 1, 1, "wrong"), "");
  EXPECT_EQ(In(kSyn, 0), "");
  EXPECT_EQ(count(Counter::kDropTcpStranger), 1);
  endpoint->Listen(peer.address.ip);
  EXPECT_EQ(Sent(), "other: RA 1 ack 6");
  From(other, kSyn, 0);
  EXPECT_TRUE(last.has(kRst));
  EXPECT_EQ(count(Counter::kDropTcpStranger), 2);
  EXPECT_EQ(In(kSyn, 0), "SA 0 ack 1");
  EXPECT_EQ(In(kAck, 1, 1, "right"), "A 1+4 ack 6");
  EXPECT_EQ(app.events + app.data, "open;right");
}

TEST_F(TcpOpen, CookieGetsPastAHalfOpenConnectionAndKeepsTheOptions) {
  endpoint->Listen(std::nullopt);
  From(other, kSyn, 0);
  peer.offer = {.mss = 1400, .window_scale = 4, .sack_permitted = true};
  peer.window = 100;
  EXPECT_EQ(In(kSyn, 0), "SA 0 ack 1");
  EXPECT_EQ(count(Counter::kTcpSynCookiesSent), 1);
  In(kAck, 1, 1);
  endpoint->Listen(peer.address.ip);
  EXPECT_EQ(Write(1600), "A 1+1360 ack 1; A 1361+240 ack 1");
  EXPECT_EQ(In(kAck, 3, 1, "c"), "A 1601 ack 1 sack 3-4");
}

TEST_F(TcpOpen, AlteredOrOldCookieOpensNothing) {
  endpoint->Listen(std::nullopt);
  From(other, kSyn, 0);
  In(kSyn, 0);
  EXPECT_EQ(In(kAck, 1, 2), "");
  EXPECT_EQ(In(kAck, 1, 257), "");
  EXPECT_EQ(In(kAck, 2, 1), "");
  EXPECT_EQ(count(Counter::kDropTcpPortClosed), 3);
  After(2 * SequenceSecret::kCookiePeriod);
  EXPECT_EQ(In(kAck, 1, 1), "R 1");
  EXPECT_EQ(state(), "LISTEN");
}

TEST_F(TcpChecks, OnlyAnExactResetEndsTheConnection) {
  Open();
  EXPECT_EQ(In(kRst, 0), "");
  EXPECT_EQ(In(kRst, 70000), "");
  EXPECT_EQ(count(Counter::kDropTcpOutOfWindow), 2);
  EXPECT_EQ(In(kRst, 2), "A 1 ack 1");
  EXPECT_EQ(count(Counter::kDropTcpChallenged), 1);
  EXPECT_EQ(app.events, "");
  EXPECT_EQ(In(kRst, 1), "");
  EXPECT_EQ(app.events, "closed(connection reset by peer);");
}

TEST_F(TcpChecks, AnySynIsChallenged) {
  Open();
  for (const uint32_t seq : {0, 1, 900000}) EXPECT_EQ(In(kSyn, seq), "A 1 ack 1");
  EXPECT_EQ(count(Counter::kDropTcpChallenged), 3);
  EXPECT_EQ(state(), "ESTABLISHED");
}

TEST_F(TcpChecks, DataNeedsAPossibleAcknowledgment) {
  Open();
  EXPECT_EQ(In(kAck, 1, 2, "x"), "A 1 ack 1");
  EXPECT_EQ(In(kAck, 1, -60000, "x"), "A 1 ack 1");
  EXPECT_EQ(In(kPsh, 1, 1, "x"), "");
  EXPECT_EQ(count(Counter::kDropTcpBadAck), 3);
  In(kAck, 1, -59999, "y");
  EXPECT_EQ(app.data, "y");
}

TEST_F(TcpChecks, ChallengesAreLimitedButProbesAreStillAnswered) {
  Open();
  for (int i = 0; i < 10; ++i) EXPECT_EQ(In(kAck, 900000, 1), "A 1 ack 1");
  EXPECT_EQ(In(kRst, 2), "");
  EXPECT_EQ(count(Counter::kTcpRepliesLimited), 1);
  EXPECT_EQ(In(kAck, 0, 1), "A 1 ack 1");
  After(1s);
  EXPECT_EQ(In(kRst, 2), "A 1 ack 1");
}

TEST_F(TcpChecks, ClosedPortResetsAtALimitedRate) {
  endpoint.reset();
  EXPECT_EQ(In(kSyn, 0, 0, "ab"), "RA 0 ack 3");
  EXPECT_EQ(In(kRst, 0), "");
  for (int i = 1; i < 1000; ++i) ASSERT_EQ(In(kAck, 1, 5), "R 5");
  EXPECT_EQ(In(kAck, 1, 5), "");
  EXPECT_EQ(count(Counter::kTcpResetsSent), 1000);
  EXPECT_EQ(count(Counter::kDropTcpPortClosed), 1002);
}

Bytes SynWith(const Bytes& options) {
  Bytes bytes(20 + options.size());
  std::ranges::copy(options, bytes.begin() + 20);
  bytes[12] = bytes.size() / 4 << 4;
  bytes[13] = kSyn;
  return bytes;
}

TEST_F(TcpChecks, MalformedSegmentsAreCountedAndNotAnswered) {
  std::vector<Bytes> broken = {
      {},
      Bytes(19),
      SynWith({99, 0, 0, 0}),             // a length of zero
      SynWith({99, 1, 0, 0}),             // shorter than kind and length
      SynWith({99, 5, 0, 0}),             // longer than the header
      SynWith({1, 1, 1, 99}),             // no length
      SynWith({2, 3, 5, 0}),              // MSS
      SynWith({3, 2, 0, 0}),              // window scale
      SynWith({4, 3, 0, 0}),              // SACK permitted
      SynWith({5, 6, 0, 0, 0, 1, 0, 0}),  // half a SACK block
  };
  for (const auto& [at, value] :
       {std::pair{12, 0x40}, {12, 0x60}, {13, kSyn | kFin}, {13, kSyn | kRst}}) {
    broken.emplace_back(SynWith({}))[at] = value;
  }
  endpoint->Listen(std::nullopt);
  for (int pass = 0; pass < 2; ++pass) {
    for (const Bytes& bytes : broken) EXPECT_EQ(Deliver(simulation.packets.Copy(bytes), peer), "");
    endpoint.reset();
  }
  EXPECT_EQ(count(Counter::kDropTcpMalformed), 2 * broken.size());
  EXPECT_EQ(simulation.packets.in_use(), 0);
}

TEST_F(TcpChecks, OddButLegalOptionsAreRead) {
  const Bytes bytes = SynWith({99, 3, 7, 1, 2, 4, 5, 0, 3, 3, 200, 0, 4, 2, 9, 9});
  const SynOptions offer = Segment::Parse(bytes).value().offer;
  EXPECT_EQ(offer.mss, 1280);
  EXPECT_EQ(offer.window_scale, 14);
  EXPECT_FALSE(offer.sack_permitted);  // it stands behind the end of the list
}

TEST_F(TcpClose, ReceivesAfterItsOwnFin) {
  Open();
  EXPECT_EQ(Shutdown(), "FA 1 ack 1");
  EXPECT_EQ(state(), "FIN-WAIT-1");
  In(kAck, 1, 2, "late");
  EXPECT_EQ(state(), "FIN-WAIT-2");
  EXPECT_EQ(In(kAck | kFin, 5, 2), "A 2 ack 6");
  EXPECT_EQ(app.events + app.data, "end;closed();late");
  EXPECT_EQ(shared.time_wait_count(), 1);
}

TEST_F(TcpClose, SendsAfterThePeersFin) {
  Open();
  EXPECT_EQ(In(kAck | kFin, 1, 1), "A 1 ack 2");
  EXPECT_EQ(state(), "CLOSE-WAIT");
  EXPECT_EQ(In(kAck, 2, 1, "beyond"), "A 1 ack 2");
  EXPECT_EQ(count(Counter::kDropTcpOutOfWindow), 1);
  EXPECT_EQ(Write(3), "A 1+3 ack 2");
  EXPECT_EQ(Shutdown(), "FA 4 ack 2");
  EXPECT_EQ(state(), "LAST-ACK");
  ExpectAfter(210ms, "FA 1+3 ack 2");
  EXPECT_EQ(In(kAck, 2, 5), "");
  EXPECT_EQ(app.events + app.data, "end;closed();");
  EXPECT_EQ(shared.time_wait_count(), 0);
}

TEST_F(TcpClose, SimultaneousCloseWaitsForTheReader) {
  Open();
  app.appetite = 0;
  Shutdown();
  EXPECT_EQ(In(kAck | kFin, 1, 1, "bye"), "A 2 ack 5");
  EXPECT_EQ(state(), "CLOSING");
  In(kAck, 5, 2);
  EXPECT_EQ(shared.time_wait_count(), 1);
  EXPECT_EQ(app.events, "");
  Read(3);
  EXPECT_EQ(app.events + app.data, "end;closed();bye");
}

TEST_F(TcpClose, PeerThatNeverClosesIsReset) {
  Open();
  Shutdown();
  Ack(2);
  ExpectAfter(60s, "RA 2 ack 1");
  EXPECT_EQ(app.events, "closed(the peer did not close its side);");
}

TEST_F(TcpClose, KeepAlivesFindADeadPeer) {
  Open();
  ExpectAfter(60s, "A 0 ack 1");
  Ack(1);
  ExpectAfter(60s, "A 0 ack 1");
  for (int i = 1; i < 6; ++i) ExpectAfter(10s, "A 0 ack 1");
  ExpectAfter(10s, "RA 1 ack 1");
  EXPECT_EQ(app.events, "closed(connection timed out);");
}

TEST_F(TcpClose, AbortFromACallbackResetsAndSaysNoMore) {
  Open();
  app.on_data = [&] { endpoint->Abort(); };
  EXPECT_EQ(In(kAck | kFin, 1, 1, "x"), "A 1 ack 3; RA 1 ack 3");
  EXPECT_EQ(After(200s) + app.events, "");
}

class TcpTimeWait : public Script {
 protected:
  TcpTimeWait() {
    Open();
    Shutdown();
    In(kAck | kFin, 1, 2);
    endpoint.reset();
  }
};

TEST_F(TcpTimeWait, OutlivesTheEndpointAndRestartsWithARepeatedFin) {
  After(59s);
  EXPECT_EQ(In(kAck | kFin, 1, 2), "A 2 ack 2");
  EXPECT_EQ(In(kSyn, 0), "A 2 ack 2");
  EXPECT_EQ(In(kRst, 3), "");
  EXPECT_EQ(count(Counter::kDropTcpTimeWait), 3);
  After(59s);
  EXPECT_EQ(shared.time_wait_count(), 1);
  After(1s);
  EXPECT_EQ(In(kAck | kFin, 1, 2), "R 2");
}

TEST_F(TcpTimeWait, NewSynReopensAboveTheOldSequenceNumbers) {
  // As if the old connection had sent much faster than the clock of RFC 6528 runs.
  const uint32_t old_end = peer.our_initial + 500'000'000;
  shared.EnterTimeWait({local, peer.address}, old_end, peer.initial + 2);
  Create({});
  endpoint->Listen(peer.address.ip);
  peer.initial += 100;
  EXPECT_EQ(In(kSyn, 0), "SA 0 ack 1");
  EXPECT_GE(static_cast<int32_t>(peer.our_initial - old_end), 0);
  Ack(1);
  EXPECT_EQ(app.events, "open;");
  EXPECT_EQ(shared.time_wait_count(), 0);
}

TEST_F(TcpTimeWait, FullTableForgetsTheOldest) {
  for (uint16_t port = 1; port <= 16384; ++port) {
    shared.EnterTimeWait({local, {other.address.ip, port}}, 0, 0);
  }
  EXPECT_EQ(shared.time_wait_count(), 16384);
  EXPECT_EQ(count(Counter::kTcpTimeWaitEvicted), 1);
  EXPECT_EQ(In(kAck | kFin, 1, 2), "R 2");
}

}  // namespace
}  // namespace sluice::tcp
