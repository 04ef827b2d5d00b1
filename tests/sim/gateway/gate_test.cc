#include <set>

#include "tests/sim/gateway/gate_call.h"

namespace sluice::testing {
namespace {

using context::DiffServSpec;
using context::EventType;
using context::GateSpec;
using context::InactivitySpec;
using context::Transport;
using net::SourceFilter;
using net::TrafficContract;

TrafficClass Dscp(uint8_t code_point) { return TrafficClass::Of(code_point, Ecn::kNotEct); }

class Gating : public GateCall {
 protected:
  bool ReportReachesBen(MarkedSocket& from) {
    return Passes(from, Next(for_ann), ben_rtcp, RtcpPacket(201, 0, {7}));
  }
  // How many of the packets that ann sends at one instant reach ben.
  size_t Burst(int packets) {
    sim.RunFor(10s);
    ben.heard.clear();
    for (int i = 0; i < packets; ++i) ann.Post(Voice(500), for_ann);
    sim.RunFor(100ms);
    return ben.heard.size();
  }
  // Collects the code points of the IPv4 packets that near sends to far.
  void WatchTrunk() {
    network.link.filter = [this](ByteView frame) {
      if (Load16(&frame[12]) == 0x0800 && Load32(&frame[26]) == 0xc0000201) {
        trunk.insert(frame[15] >> 2);
      }
      return true;
    };
  }
  void ConnectChat() {
    ConnectAll();
    ASSERT_TRUE(sim.RunUntil([&] { return far.Count(EventType::kSctpEstablished) == 1; }));
    sim.RunFor(1s);
  }
  void Chat(const std::string& chunks) {
    const size_t expected = bob.received.size() + chunks.size();
    alice.endpoint.Write(AsBytes(chunks));
    ASSERT_TRUE(sim.RunUntil([&] { return bob.received.size() == expected; }, 600s));
  }
  size_t Silences() const { return near.Count(EventType::kMediaInactivity); }

  const SocketAddress behind_nat{*IpAddress::Parse("10.0.0.7"), 4000};
  MarkedSocket neighbour{sim, network.Add({InterfaceAt("198.51.100.4/24")}).interface(), 20000};
  MarkedSocket outsider{sim, network.Add({InterfaceAt("198.51.100.66/24")}).interface(), 20000};
  std::set<int> trunk;
};

// The same for RTP and for transparent UDP.
class GatingOf : public Gating, public ::testing::WithParamInterface<Transport> {
 protected:
  GatingOf() {
    const Spec spec = GetParam() == Transport::kUdp ? Udp() : Rtp();
    Connect(spec, spec);
  }
};

INSTANTIATE_TEST_SUITE_P(, GatingOf, ::testing::Values(Transport::kRtp, Transport::kUdp),
                         [](const auto& tried) {
                           return tried.param == Transport::kUdp ? "Udp" : "Rtp";
                         });

TEST_P(GatingOf, LatchesEachPortOnceAndAnswersThere) {
  Set(near, kCore, {.remote = behind_nat, .gate = GateSpec{true}});
  MarkedSocket mapped(sim, ann_host, 20077);
  EXPECT_TRUE(ReachesBen(ann));
  EXPECT_TRUE(ReportReachesBen(mapped));
  sim.RunFor(10s);
  EXPECT_FALSE(ReachesBen(outsider));
  EXPECT_TRUE(Passes(ben, for_ben, ann, Voice()));
  EXPECT_TRUE(Passes(ben_rtcp, Next(for_ben), mapped, RtcpPacket(201, 0, {8})));
}

TEST_P(GatingOf, RelatchesOnlyAfterASilence) {
  Set(near, kCore, {.remote = behind_nat, .gate = GateSpec{true, true}});
  for (int i = 0; i < 20; ++i) {
    ASSERT_TRUE(ReachesBen(ann));
    ASSERT_FALSE(ReachesBen(neighbour));
  }
  sim.RunFor(1s);
  EXPECT_TRUE(ReachesBen(neighbour));
  EXPECT_FALSE(ReachesBen(ann));
  EXPECT_TRUE(Passes(ben, for_ben, neighbour, Voice()));
  EXPECT_EQ(sim.counters[Counter::kRelatched], 1);
}

TEST_P(GatingOf, APolicedPacketDoesNotLatch) {
  Set(near, kCore,
      {.remote = behind_nat, .gate = GateSpec{true, true}, .policing = TrafficContract{100}});
  EXPECT_TRUE(Passes(ann, for_ann, ben, Voice(1400)));
  sim.RunFor(1s);
  EXPECT_FALSE(Passes(outsider, for_ann, ben, Voice(1400)));
  EXPECT_EQ(sim.counters[Counter::kDropPolicedPeak], 1);
  EXPECT_TRUE(Passes(ben, for_ben, ann, Voice()));
}

TEST_P(GatingOf, FiltersByAddressBeforeLatching) {
  Set(near, kCore, {.gate = GateSpec{true}, .source_filter = SourceFilter{.by_address = true}});
  EXPECT_FALSE(ReachesBen(neighbour));
  EXPECT_FALSE(ReportReachesBen(neighbour));
  EXPECT_EQ(sim.counters[Counter::kDropSourceAddress], 2);
  MarkedSocket other_port(sim, ann_host, 20077);
  EXPECT_TRUE(ReachesBen(other_port));
}

TEST_P(GatingOf, FiltersByMask) {
  Set(near, kCore, {.source_filter = SourceFilter{true, IpPrefix::Parse("198.51.100.0/29")}});
  EXPECT_TRUE(ReachesBen(ann));
  EXPECT_TRUE(ReachesBen(neighbour));
  EXPECT_TRUE(ReportReachesBen(neighbour));
  EXPECT_FALSE(ReachesBen(outsider));
  EXPECT_EQ(sim.counters[Counter::kDropSourceAddress], 1);
  EXPECT_TRUE(Passes(ben, for_ben, ann, Voice()));
  Set(near, kCore, {.source_filter = SourceFilter{}});
  EXPECT_TRUE(ReachesBen(ann));
  EXPECT_FALSE(ReachesBen(neighbour));
}

TEST_P(GatingOf, FiltersByPortAndRange) {
  MarkedSocket first(sim, ann_host, 20010);
  MarkedSocket last(sim, ann_host, 20012);
  MarkedSocket above(sim, ann_host, 20013);
  Set(near, kCore, {.source_filter = SourceFilter{.by_port = true}});
  EXPECT_FALSE(ReachesBen(first));
  EXPECT_FALSE(ReportReachesBen(first));
  EXPECT_TRUE(ReachesBen(ann));
  EXPECT_TRUE(ReportReachesBen(ann_rtcp));

  Set(near, kCore, {.source_filter = SourceFilter{.by_port = true, .ports = {{20010, 20012}}}});
  EXPECT_FALSE(ReachesBen(ann));
  EXPECT_TRUE(ReachesBen(first));
  EXPECT_TRUE(ReachesBen(last));
  EXPECT_FALSE(ReachesBen(above));
  EXPECT_TRUE(ReportReachesBen(above));
  EXPECT_EQ(sim.counters[Counter::kDropSourcePort], 4);
}

TEST_P(GatingOf, ANewFilterTakesTheLatchFromASourceThatItExcludes) {
  Set(near, kCore, {.remote = behind_nat, .gate = GateSpec{true}});
  EXPECT_TRUE(ReachesBen(outsider));
  Set(near, kCore, {.source_filter = SourceFilter{true, IpPrefix::Parse("198.51.100.0/29")}});
  EXPECT_FALSE(Passes(ben, for_ben, outsider, Voice()));
  EXPECT_FALSE(ReachesBen(outsider));
  EXPECT_TRUE(ReachesBen(ann));
}

TEST_P(GatingOf, APolicedFlowIsWithinFivePercentOfItsRate) {
  const std::pair<TrafficContract, Counter> cases[] = {
      {{8000, 20ms}, Counter::kDropPolicedPeak},
      {{0, 0s, 8000, 3000}, Counter::kDropPolicedSustainable},
      {{30'000, 20ms, 8000, 3000}, Counter::kDropPolicedSustainable},
  };
  for (const auto& [contract, counter] : cases) {
    Set(near, kCore, {.policing = contract});
    ben.heard.clear();
    const uint64_t dropped = sim.counters[counter];
    Talk(20s, {}, 10ms);
    sim.RunFor(100ms);
    EXPECT_NEAR(ben.heard.size() * 200 / 20.0, 8000, 400);
    EXPECT_EQ(sim.counters[counter] - dropped + ben.heard.size(), 2000);
  }
}

TEST_P(GatingOf, ToleranceAndBurstSizeBoundABurst) {
  ASSERT_TRUE(ReachesBen(ann));
  Set(near, kCore, {.policing = TrafficContract{10'000, 0s}});
  EXPECT_EQ(Burst(30), 3);
  Set(near, kCore, {.policing = TrafficContract{10'000, 200ms}});
  EXPECT_EQ(Burst(30), 7);
  Set(near, kCore, {.policing = TrafficContract{0, 0s, 10'000, 6000}});
  EXPECT_EQ(Burst(30), 12);
  Set(near, kCore, {.policing = TrafficContract{}});
  EXPECT_EQ(Burst(30), 30);
}

TEST_P(GatingOf, SetsOrCopiesTheCodePoint) {
  const auto sent_as = [&](uint8_t code_point) {
    return ReachesBen(ann, Dscp(code_point)) ? ben.heard.back().marks.code_point() : -1;
  };
  EXPECT_EQ(sent_as(10), 0);
  Set(near, kAccess, {.diffserv = DiffServSpec{46}});
  EXPECT_EQ(sent_as(10), 46);
  ASSERT_TRUE(ReportReachesBen(ann_rtcp));
  EXPECT_EQ(ben_rtcp.heard.back().marks.code_point(), 46);
  Set(near, kAccess, {.diffserv = DiffServSpec{.copy = true}});
  EXPECT_EQ(sent_as(10), 10);
  EXPECT_EQ(sent_as(34), 34);
  Set(near, kAccess, {.diffserv = DiffServSpec{}});
  EXPECT_EQ(sent_as(10), 0);
}

TEST_P(GatingOf, ClearsEcnUnlessItIsTransparent) {
  ASSERT_TRUE(ReachesBen(ann, TrafficClass::Of(0, Ecn::kCongestion)));
  EXPECT_EQ(ben.heard.back().marks.ecn(), Ecn::kNotEct);
  Set(near, kAccess, {.ecn = rtp::EcnMode::kTransparent});
  for (const Ecn ecn : {Ecn::kEct0, Ecn::kEct1, Ecn::kCongestion, Ecn::kNotEct}) {
    ASSERT_TRUE(ReachesBen(ann, TrafficClass::Of(10, ecn)));
    EXPECT_EQ(ben.heard.back().marks.byte, TrafficClass::Of(0, ecn).byte);
  }
  EXPECT_TRUE(Passes(ann_rtcp, Next(for_ann), ben_rtcp, RtcpPacket(205, 8, {1, 7, 0, 0, 0, 0, 0})));
}

TEST_P(GatingOf, ReportsEachSilenceOfTheWatchedDirectionOnce) {
  Set(near, kCore, {.inactivity = InactivitySpec{4s, true, false}});
  Set(near, kAccess, {.inactivity = InactivitySpec{4s, true, true}});
  Talk(10s);
  EXPECT_EQ(Silences(), 0);
  // Ann's stream sends nothing.
  Set(near, kCore, {.inactivity = InactivitySpec{4s, false, true}});
  Talk(10s);
  ASSERT_EQ(Silences(), 1);
  EXPECT_EQ(near.events.back().cause, "no media to the peer for 4 s");

  Set(near, kCore, {.inactivity = InactivitySpec{4s, true, false}});
  for (const size_t before : {1, 3}) {
    Talk(1s);
    sim.RunFor(3900ms);
    EXPECT_EQ(Silences(), before);
    sim.RunFor(700ms);
    EXPECT_EQ(Silences(), before + 2);
    sim.RunFor(20s);
  }
  EXPECT_EQ(Silences(), 5);
}

TEST_F(Gating, TheGatewaysOwnReportsAreNoSignOfLife) {
  Connect(Rtp(), Rtp(Transport::kRtp, Opus(111)));
  Set(near, kAccess, {.ecn = rtp::EcnMode::kLeapOfFaith, .inactivity = InactivitySpec{10s}});
  Talk(1s);
  sim.RunFor(15s);
  EXPECT_GE(ben_rtcp.heard.size(), 2);
  EXPECT_EQ(Silences(), 1);
}

TEST_F(Gating, ReportsASilentChannel) {
  ConnectChat();
  Set(near, kAccess, {.id = kChat, .inactivity = InactivitySpec{4s}});
  for (int i = 0; i < 5; ++i) {
    Chat(Chunks(1, 10));
    sim.RunFor(2s);
  }
  EXPECT_EQ(Silences(), 0);
  sim.RunFor(3s);
  ASSERT_EQ(Silences(), 1);
  EXPECT_EQ(near.events.back().stream_id, kChat);
}

TEST_F(Gating, FiltersAnAssociation) {
  ConnectChat();
  const SourceFilter elsewhere{true, IpPrefix::Parse("192.0.2.128/25")};
  Set(far, kAccess, {.id = kAssociation, .source_filter = elsewhere});
  const std::string chunk = Chunks(1, 10);
  alice.endpoint.Write(AsBytes(chunk));
  sim.RunFor(2s);
  EXPECT_EQ(bob.received, "");
  EXPECT_GT(sim.counters[Counter::kDropSourceAddress], 0);
  Set(far, kAccess, {.id = kAssociation, .source_filter = SourceFilter{true, {}, true}});
  EXPECT_TRUE(sim.RunUntil([&] { return bob.received == chunk; }));
}

TEST_F(Gating, APolicedAssociationSlowsDownAndLosesNothing) {
  ConnectChat();
  Set(far, kAccess, {.id = kAssociation, .policing = TrafficContract{0, 0s, 20'000, 20'000}});
  const std::string chunks = Chunks(200, 1000);
  const Time start = sim.runtime.now();
  Chat(chunks);
  EXPECT_EQ(bob.received, chunks);
  EXPECT_GT(sim.counters[Counter::kDropPolicedSustainable], 0);
  EXPECT_LE(chunks.size(), 20'000 + 20'000 * (sim.runtime.now() - start) / 1s);
}

TEST_F(Gating, PolicesOneStreamOfABundle) {
  ConnectByBundle();
  Set(far, kAccess, {.id = kAssociation, .policing = TrafficContract{100}});
  Set(far, kAccess, {.id = kMedia + 1, .policing = TrafficContract{100}});
  Talk(2s);
  EXPECT_EQ(sim.counters[Counter::kDropPolicedPeak], 0);
  Set(far, kAccess, {.policing = TrafficContract{5000}});
  cid.heard.clear();
  Talk(30s);
  // GCM's tag is 16 bytes.
  EXPECT_NEAR(cid.heard.size() * 216 / 30.0, 5000, 100);
}

TEST_F(Gating, SrtpKeepsTheMarksAndItsTagCounts) {
  ConnectBySrtp();
  const Spec through{.diffserv = DiffServSpec{.copy = true}, .ecn = rtp::EcnMode::kTransparent};
  Set(near, kAccess, through);
  Set(far, kCore, through);
  const TrafficClass marks = TrafficClass::Of(46, Ecn::kCongestion);
  ASSERT_TRUE(Passes(ann, for_ann, cid, Voice(), marks));
  EXPECT_EQ(cid.heard.back().marks.byte, marks.byte);

  Set(far, kAccess, {.policing = TrafficContract{5000}});
  cid.heard.clear();
  Talk(30s);
  EXPECT_NEAR(cid.heard.size() * 210 / 30.0, 5000, 100);
}

TEST_F(Gating, CopiesTheCodePointOfRtcpInABundle) {
  ConnectByBundle();
  Set(near, kAccess, {.diffserv = DiffServSpec{26}});
  Set(far, kCore, {.diffserv = DiffServSpec{.copy = true}});
  ASSERT_TRUE(Passes(ann, for_ann, cid, Voice()));
  ASSERT_TRUE(Passes(ann_rtcp, Next(for_ann), cid_rtcp, RtcpPacket(200, 0, {7, 1, 2, 3, 4, 5})));
  EXPECT_EQ(cid.heard.back().marks.code_point(), 26);
  EXPECT_EQ(cid_rtcp.heard.back().marks.code_point(), 26);
}

TEST_F(Gating, MarksAnAssociation) {
  ConnectChat();
  Set(near, kAccess, {.id = kAssociation, .diffserv = DiffServSpec{18}});
  WatchTrunk();
  Chat(Chunks(5, 3000));
  EXPECT_EQ(trunk, std::set{18});
}

TEST_F(Gating, CopiesTheCodePointThroughATranscoderUntilItsSourceGoes) {
  Connect(Rtp(), Rtp(Transport::kRtp, Opus(111)));
  Set(near, kAccess, {.diffserv = DiffServSpec{.copy = true}});
  Talk(1s, Dscp(46));
  ASSERT_FALSE(ben.heard.empty());
  for (const auto& datagram : ben.heard) ASSERT_EQ(datagram.marks.code_point(), 46);

  Set(near, kAccess, {.ecn = rtp::EcnMode::kLeapOfFaith});
  ASSERT_TRUE(near.engine().Configure(kContext, kCore, {}, {.remove_streams = {kMedia}}).ok());
  sim.RunFor(10s);
  ASSERT_FALSE(ben_rtcp.heard.empty());
  EXPECT_EQ(ben_rtcp.heard.back().marks.code_point(), 0);
}

TEST_F(Gating, ForwardsAnyDatagramAndRtcpByItsOwnPortOrMultiplexed) {
  Connect(Udp(), Udp());
  const Bytes report = RtcpPacket(201, 0, {7});
  for (const Bytes& bytes : {Bytes{0, 1, 2}, Bytes(1400, 0xff), report}) {
    EXPECT_TRUE(Passes(ann, for_ann, ben, bytes));
    EXPECT_TRUE(Passes(ben_rtcp, Next(for_ben), ann_rtcp, bytes));
  }
  Set(near, kAccess, {.rtcp = context::RtcpSpec{.multiplexed = true}});
  EXPECT_TRUE(Passes(ann_rtcp, Next(for_ann), ben, report));
  EXPECT_TRUE(Passes(ben, for_ben, ann_rtcp, report));

  Set(near, kCore, {.rtcp = context::RtcpSpec{.policy = {.enabled = false}}});
  EXPECT_FALSE(Passes(ann_rtcp, Next(for_ann), ben, report));
  EXPECT_FALSE(Passes(ben, for_ben, ann_rtcp, report));
  EXPECT_EQ(sim.counters[Counter::kDropRtcpDisabled], 2);
}

TEST_F(Gating, UdptlIsNotTakenForStun) {
  Spec with_ice{.id = kMedia, .transport = Transport::kUdp, .ice = context::IceSpec{}};
  for_ben = OpenAccess(near, with_ice);
  ben.Post({0, 1, 1, 4, 0, 0}, for_ben);
  sim.RunFor(100ms);
  // It gets as far as the check of its source, which ICE has not validated.
  EXPECT_EQ(sim.counters[Counter::kDropUnknownSource], 1);
  ben.Post({0, 1, 0, 0, 0x21, 0x12, 0xa4, 0x42}, for_ben);
  sim.RunFor(100ms);
  EXPECT_EQ(sim.counters[Counter::kDropStunMalformed], 1);
}

TEST_F(Gating, AForwardedStreamsModeHoldsBackAllButRtcpAndHandshakes) {
  Connect(Udp(), Udp());
  Bytes handshake = {22, 0xfe, 0xfd};
  Bytes data = {23, 0xfe, 0xfd};
  handshake.resize(40);
  data.resize(40);
  for (const rtp::Mode mode : {rtp::Mode{true, false}, {false, true}, {false, false}}) {
    Set(near, kCore, {.mode = mode});
    EXPECT_EQ(Passes(ann, for_ann, ben, data), mode.receives);
    EXPECT_EQ(Passes(ben, for_ben, ann, data), mode.sends);
    EXPECT_TRUE(ReportReachesBen(ann_rtcp));
    EXPECT_TRUE(Passes(ann, for_ann, ben, handshake));
    EXPECT_TRUE(Passes(ben, for_ben, ann, handshake));
  }
  EXPECT_EQ(sim.counters[Counter::kDropForwardMode], 4);

  ASSERT_TRUE(near.engine().Configure(kContext, kAccess, {}, {.remove_streams = {kMedia}}).ok());
  EXPECT_FALSE(Passes(ann, for_ann, ben, handshake));
  EXPECT_EQ(sim.counters[Counter::kDropForwardNotConnected], 1);
}

}  // namespace
}  // namespace sluice::testing
