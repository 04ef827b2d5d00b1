#include "dataplane/rtp/rtcp.h"
#include "tests/sim/gateway/gate_call.h"

namespace sluice::testing {
namespace {

using rtp::EcnMode;
using ::testing::ElementsAre;
using Words = std::vector<uint32_t>;

// The words of each part of one type that a socket got, without the first.
std::vector<Words> PartsOfType(const MarkedSocket& socket, uint8_t type) {
  std::vector<Words> found;
  for (auto datagram : socket.heard) {
    const rtp::RtcpParts parts = rtp::ParseRtcp(datagram.bytes).value();
    for (const rtp::RtcpPart& part : parts) {
      if (part.type() != type) continue;
      Words& words = found.emplace_back();
      for (size_t i = 1; i < part.bytes.size() / 4; ++i) words.push_back(part.Word(i));
    }
  }
  return found;
}

class EcnEnd : public GateCall {
 protected:
  enum class Path { kGood, kClears, kDrops };

  void Start(EcnMode mode, const MediaFormat& bens = Pcmu()) {
    Connect(Rtp(), Rtp(context::Transport::kRtp, bens));
    Set(near, kAccess, {.ecn = mode});
  }
  // Ben's report on all that he would have got by such a path.
  Bytes BensReport(Path path, bool with_summary = true) {
    uint32_t marked = 0, plain = 0, lost = 0, missed = 0, highest = 0, ssrc = 0;
    for (const auto& [bytes, marks] : ben.heard) {
      const bool ect = marks.ecn() == Ecn::kEct0;
      if (ect && path == Path::kDrops) {
        ++missed;
        continue;
      }
      ++(ect && path == Path::kGood ? marked : plain);
      lost = missed;
      highest = Load16(&bytes[2]);
      ssrc = Load32(&bytes[8]);
    }
    if (ssrc == 0) return RtcpPacket(201, 0, {8});
    Bytes report = RtcpPacket(201, 1, {8, ssrc, lost, highest, 0, 0, 0});
    if (with_summary) {
      Append(report, RtcpPacket(207, 0, {8, 13 << 24 | 5, ssrc, marked, 0, plain, lost << 16}));
    }
    return report;
  }
  void Converse(int reports, Path path, bool with_summary = true) {
    for (int i = 0; i < reports; ++i) {
      Talk(3s);
      ben_rtcp.Post(BensReport(path, with_summary), Next(for_ben));
    }
    sim.RunFor(50ms);
  }
  // Of 80 more packets.
  size_t Marked() {
    const size_t before = ben.heard.size();
    Talk(80 * 20ms);
    return std::count_if(ben.heard.begin() + before, ben.heard.end(),
                         [](const auto& datagram) { return datagram.marks.ecn() == Ecn::kEct0; });
  }
  void ExpectFailure(std::string_view cause) {
    ASSERT_EQ(near.Count(context::EventType::kEcnFailure), 1);
    EXPECT_EQ(near.events.back().cause, cause);
    EXPECT_EQ(sim.counters[Counter::kEcnFailures], 1);
    EXPECT_EQ(Marked(), 0);
  }
  void BenSends(uint16_t number, Ecn ecn, uint32_t ssrc = 8) {
    ben.Post(RtpPacket({0, false, number, 0, ssrc}), for_ben, TrafficClass::Of(0, ecn));
    sim.RunFor(20ms);
  }
};

TEST_F(EcnEnd, MarksAllRtpAndNoRtcpAfterALeapOfFaith) {
  Start(EcnMode::kLeapOfFaith);
  Converse(20, Path::kGood);
  for (const auto& datagram : ben.heard) ASSERT_EQ(datagram.marks.ecn(), Ecn::kEct0);
  ann_rtcp.Post(RtcpPacket(201, 0, {7}), Next(for_ann), TrafficClass::Of(0, Ecn::kEct0));
  EXPECT_EQ(Marked(), 80);
  ASSERT_GT(ben_rtcp.heard.size(), 8);
  for (const auto& datagram : ben_rtcp.heard) EXPECT_EQ(datagram.marks.ecn(), Ecn::kNotEct);
  EXPECT_EQ(sim.counters[Counter::kEcnFailures], 0);
}

TEST_F(EcnEnd, ProbesUntilAReportShowsTheMarks) {
  Start(EcnMode::kProbing);
  EXPECT_EQ(Marked(), 10);
  Converse(1, Path::kGood);
  EXPECT_EQ(Marked(), 80);
}

TEST_F(EcnEnd, MarksTranscodedAudioAndReportsInItsOwnSourcesName) {
  Start(EcnMode::kProbing, {8, "PCMA", 8000});
  for (uint16_t i = 0; i < 500; ++i) {
    ben.Post(RtpPacket({8, false, i, i * 160U, 8}, std::string(160, 'U')), for_ben,
             TrafficClass::Of(0, Ecn::kEct0));
    Talk(20ms);
  }
  Converse(2, Path::kGood);
  EXPECT_EQ(Marked(), 80);
  const Words summary = PartsOfType(ben_rtcp, 207).back();
  EXPECT_EQ(summary[0], Load32(&ben.heard.back().bytes[8]));
  EXPECT_EQ(summary[3], 500);
}

TEST_F(EcnEnd, CountsEachSourceAndEndsItsMarks) {
  Start(EcnMode::kLeapOfFaith);
  Set(near, kCore, {.ecn = EcnMode::kTransparent});
  BenSends(65534, Ecn::kEct0);
  BenSends(65535, Ecn::kEct1);
  BenSends(3, Ecn::kCongestion);
  BenSends(3, Ecn::kCongestion);
  BenSends(1, Ecn::kNotEct);
  BenSends(50, Ecn::kNotEct, 9);
  sim.RunFor(3s);
  const auto feedback = PartsOfType(ben_rtcp, 205);
  ASSERT_EQ(feedback.size(), 2);
  const uint32_t us = feedback[0][0];
  EXPECT_THAT(feedback[1], ElementsAre(us, 8, 65539, 1, 1, 2 << 16 | 1, 2 << 16 | 1));
  EXPECT_THAT(PartsOfType(ben_rtcp, 207),
              ElementsAre(ElementsAre(us, 13 << 24 | 10, 8, 1, 1, 2 << 16 | 1, 2 << 16 | 1, 9, 0, 0,
                                      1, 0)));
  EXPECT_EQ(sim.counters[Counter::kEcnCongestionMarks], 2);
  ASSERT_EQ(ann.heard.size(), 6);
  for (const auto& datagram : ann.heard) EXPECT_EQ(datagram.marks.ecn(), Ecn::kNotEct);
}

TEST_F(EcnEnd, FeedbackIsEarlyAndBounded) {
  Start(EcnMode::kLeapOfFaith);
  for (uint16_t i = 0; i < 100; ++i) BenSends(i, Ecn::kEct0);
  EXPECT_EQ(PartsOfType(ben_rtcp, 205).size(), 1);
  BenSends(100, Ecn::kCongestion);
  EXPECT_EQ(PartsOfType(ben_rtcp, 205).size(), 2);
  for (uint16_t i = 101; i < 601; ++i) BenSends(i, Ecn::kCongestion);
  EXPECT_NEAR(PartsOfType(ben_rtcp, 205).size(), 22, 1);
}

TEST_F(EcnEnd, KeepsEcnReportsToTheirLegAndAddsItsOwnToRelayedOnes) {
  Start(EcnMode::kLeapOfFaith);
  BenSends(1, Ecn::kNotEct);
  const Bytes report = RtcpPacket(201, 1, {7, 8, 0, 1, 0, 0, 0});
  Bytes compound = report;
  Append(compound, RtcpPacket(207, 0, {7, 13 << 24 | 5, 8, 9, 9, 9, 9, 4 << 24 | 2, 1, 2}));
  Append(compound, RtcpPacket(205, 8, {7, 8, 1, 9, 9, 9, 9}));
  // A block that claims more than there is.
  Append(compound, RtcpPacket(207, 0, {7, 13 << 24 | 50, 8}));
  ann_rtcp.Post(compound, Next(for_ann));
  ben_rtcp.Post(compound, Next(for_ben));
  sim.RunFor(100ms);

  Bytes expected = report;
  Append(expected, RtcpPacket(207, 0, {7, 4 << 24 | 2, 1, 2}));
  EXPECT_EQ(ann_rtcp.heard.at(0).bytes, expected);
  Append(expected, RtcpPacket(207, 0, {7, 13 << 24 | 5, 8, 0, 0, 1, 0}));
  EXPECT_EQ(ben_rtcp.heard.at(0).bytes, expected);
}

TEST_F(EcnEnd, FailsWhenThePathClearsTheMarksAndStartsAfreshWhenAsked) {
  Start(EcnMode::kLeapOfFaith);
  Converse(3, Path::kClears);
  ExpectFailure("the path clears ECN marks");
  Set(near, kAccess, {.ecn = EcnMode::kLeapOfFaith});
  EXPECT_EQ(Marked(), 0);
  Set(near, kAccess, {.ecn = EcnMode::kProbing});
  Converse(3, Path::kGood);
  EXPECT_EQ(Marked(), 80);
}

TEST_F(EcnEnd, FailsWhenThePathDropsTheProbes) {
  Start(EcnMode::kProbing);
  Converse(1, Path::kDrops);
  ExpectFailure("the path drops packets with ECN marks");
}

TEST_F(EcnEnd, FailsWhenNothingArrivesAfterALeapOfFaith) {
  Start(EcnMode::kLeapOfFaith);
  Converse(2, Path::kDrops);
  EXPECT_EQ(sim.counters[Counter::kEcnFailures], 0);
  Converse(3, Path::kDrops);
  ExpectFailure("the path drops packets with ECN marks");
}

TEST_F(EcnEnd, FailsWhenThePeersReportsSayNothingOfEcn) {
  Start(EcnMode::kProbing);
  Converse(1, Path::kGood, false);
  ExpectFailure("the peer reports nothing of ECN");
}

TEST_F(EcnEnd, FailsWhenALivePeerSendsNoReports) {
  Start(EcnMode::kLeapOfFaith);
  Talk(40s);
  BenSends(1, Ecn::kNotEct);
  Talk(29s);
  EXPECT_EQ(sim.counters[Counter::kEcnFailures], 0);
  Talk(2s);
  ExpectFailure("the peer reports nothing of ECN");
}

TEST_F(EcnEnd, TwoGatewaysKeepEcnUpInABundleOverALossyLinkAndThroughAPause) {
  ConnectByBundle();
  Talk(1s);
  Set(near, kAccess, {.ecn = EcnMode::kProbing});
  Set(far, kAccess, {.ecn = EcnMode::kProbing});
  size_t marked = 0;
  network.link.filter = [&](ByteView frame) {
    marked += Load16(&frame[12]) == 0x0800 && (frame[15] & 3) == 2 ? 1 : 0;
    return true;
  };
  network.link.faults = {.loss = 0.05, .duplication = 0.02, .reordering = 0.05};
  Talk(60s);
  sim.RunFor(60s);
  Talk(60s);
  EXPECT_EQ(sim.counters[Counter::kEcnFailures], 0);
  EXPECT_GT(marked, 5400);
  EXPECT_TRUE(PartsOfType(ann_rtcp, 207).empty() && PartsOfType(ann_rtcp, 205).empty());
}

TEST_F(EcnEnd, NeedsRtcp) {
  Start(EcnMode::kLeapOfFaith);
  const context::RtcpSpec none{.policy = {.enabled = false}};
  const auto refusal = [&](context::TerminationId side, const Spec& spec) {
    return std::string(Try(near, side, spec).message());
  };
  EXPECT_THAT(refusal(kAccess, {.rtcp = none}), ::testing::HasSubstr(".rtcp.disabled: "));
  Set(near, kCore, {.rtcp = none});
  Spec added = Rtp();
  added.id = kMedia + 1;
  added.rtcp = none;
  added.ecn = EcnMode::kProbing;
  for (const Spec& spec : {added, Spec{.ecn = EcnMode::kProbing}}) {
    EXPECT_THAT(refusal(kCore, spec), ::testing::HasSubstr(".ecn.initiation_method: "));
  }
  EXPECT_EQ(Marked(), 80);
}

}  // namespace
}  // namespace sluice::testing
