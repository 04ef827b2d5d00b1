#include <gmock/gmock.h>

#include "tests/sim/gateway/chain.h"
#include "tests/support/rtp_packets.h"

namespace sluice::testing {
namespace {

using context::StreamSpec;
using context::Transport;

constexpr context::StreamId kVoice = 3;

struct Phone final : PacketReceiver {
  Phone(Simulation& simulation, net::Interface& interface, uint16_t port = 0)
      : sim(simulation), socket(interface, net::Protocol::kUdp, *this, port) {}
  void OnPacket(Packet packet, const SocketAddress&) override {
    heard.push_back(ToBytes(packet.view()));
  }
  void Send(const Bytes& packet, const SocketAddress& to) {
    socket.SendTo(sim.packets.Copy(packet), to);
    sim.RunFor(100ms);
  }

  Simulation& sim;
  net::Socket socket;
  std::vector<Bytes> heard;
};

// ann -RTP- near -SRTP- far -RTP- ben
class Voice : public Chain {
 protected:
  static StreamSpec Audio(Transport transport, const MediaFormat& format = Pcmu()) {
    return {.id = kVoice,
            .transport = transport,
            .rtp = rtp::Media{.local = {format}, .remote = {format}}};
  }
  static absl::StatusOr<context::LocalStream> Configure(SimulatedGateway& gateway,
                                                        context::TerminationId termination,
                                                        const StreamSpec& spec) {
    const auto point = gateway.engine().Configure(kContext, termination, {}, {.streams = {spec}});
    if (!point.ok()) return point.status();
    return *std::ranges::find(point->streams, spec.id, &context::LocalStream::id);
  }
  static SocketAddress AddPhone(SimulatedGateway& gateway, const Phone& phone) {
    StreamSpec spec = Audio(Transport::kRtp);
    spec.remote = phone.socket.local();
    return *gateway.engine().Reserve(kContext, {}, {gateway.core, {spec}})->streams.front().address;
  }
  static context::ConnectionPoint Open(SimulatedGateway& gateway, const StreamSpec& spec) {
    return gateway.engine().ReserveInNewContext(kContext, {}, {gateway.access, {spec}}).value();
  }
  static context::SdesSpec Keys(uint8_t local, uint8_t remote) {
    const SrtpSuite* suite = &kSrtpSuites[2];
    return {crypto::SrtpKey{suite, Bytes(30, local)}, crypto::SrtpKey{suite, Bytes(30, remote)}};
  }

  void ConnectBySdes(const MediaFormat& format = Pcmu()) {
    const auto at_near = Open(near, Audio(Transport::kSrtp, format)).streams.front().address;
    const auto at_far = Open(far, Audio(Transport::kSrtp, format)).streams.front().address;
    ASSERT_TRUE(
        Configure(near, kAccess, {.id = kVoice, .remote = at_far, .sdes = Keys(1, 2)}).ok());
    ASSERT_TRUE(
        Configure(far, kAccess, {.id = kVoice, .remote = at_near, .sdes = Keys(2, 1)}).ok());
    AddPhones();
  }
  void AddPhones() {
    for_ann = AddPhone(near, ann);
    for_ben = AddPhone(far, ben);
  }
  // Whether a packet from `phone` on ann's side reaches ben unchanged.
  bool Reaches(Phone& phone, uint16_t step = 1) {
    sequence += step;
    const Bytes packet = RtpPacket({0, false, sequence, timestamp += 160, 7});
    phone.Send(packet, for_ann);
    return !ben.heard.empty() && ben.heard.back() == packet;
  }

  net::Interface& ann_host = network.Add({InterfaceAt("198.51.100.3/24")}).interface();
  net::Interface& ben_host = network.Add({InterfaceAt("203.0.113.3/24")}).interface();
  Phone ann{sim, ann_host, 20000};
  Phone ben{sim, ben_host, 20000};
  Phone stranger{sim, network.Add({InterfaceAt("198.51.100.66/24")}).interface()};
  SocketAddress for_ann;
  SocketAddress for_ben;
  uint16_t sequence = 100;
  uint32_t timestamp = 0;
};

TEST_F(Voice, KeepsTheRolloverCountThroughARepeatedKey) {
  ConnectBySdes();
  for (int i = 0; i < 40; ++i) ASSERT_TRUE(Reaches(ann, 2000)) << i;
  ASSERT_TRUE(Configure(far, kAccess, {.id = kVoice, .sdes = Keys(2, 1)}).ok());
  EXPECT_TRUE(Reaches(ann));
  ASSERT_TRUE(Configure(far, kAccess, {.id = kVoice, .sdes = Keys(2, 3)}).ok());
  EXPECT_FALSE(Reaches(ann));
  EXPECT_EQ(sim.counters[Counter::kDropSrtpAuthentication], 1);

  ASSERT_TRUE(Configure(near, kAccess, {.id = kVoice, .sdes = Keys(3, 2)}).ok());
  EXPECT_TRUE(Reaches(ann));
  EXPECT_FALSE(Configure(near, kAccess, {.id = kVoice, .sdes = Keys(1, 2)}).ok());
}

TEST_F(Voice, ConvertsBetweenMultiplexedRtcpAndAnExplicitAddress) {
  ConnectBySdes();
  Phone ann_rtcp(sim, ann_host, 20001);
  Phone ben_rtcp(sim, ben_host, 20050);
  ASSERT_TRUE(
      Configure(near, kAccess, {.id = kVoice, .rtcp = context::RtcpSpec{.multiplexed = true}})
          .ok());
  ASSERT_TRUE(
      Configure(far, kCore, {.id = kVoice, .rtcp = context::RtcpSpec{.remote_port = 20050}}).ok());
  ASSERT_EQ(for_ann.port % 2, 0);
  const Bytes report = RtcpPacket(201, 0, {7});
  ann_rtcp.Send(report, {for_ann.ip, static_cast<uint16_t>(for_ann.port + 1)});
  EXPECT_EQ(ben_rtcp.heard, std::vector<Bytes>{report});
  ben_rtcp.Send(report, {for_ben.ip, static_cast<uint16_t>(for_ben.port + 1)});
  EXPECT_EQ(ann_rtcp.heard, std::vector<Bytes>{report});
  EXPECT_TRUE(ann.heard.empty() && ben.heard.empty());
}

TEST_F(Voice, TheSignalledSourceWinsOverAnotherPortAndAStrangerNever) {
  ConnectBySdes();
  Phone other_port(sim, ann_host);
  EXPECT_FALSE(Reaches(stranger));
  EXPECT_TRUE(Reaches(other_port));
  EXPECT_TRUE(Reaches(ann));
  EXPECT_FALSE(Reaches(other_port));
  EXPECT_EQ(sim.counters[Counter::kDropUnknownSource], 2);
}

TEST_F(Voice, StragglersDoNotEndLatchingAfterASignalledChange) {
  ConnectBySdes();
  const auto signal = [&](uint16_t port) {
    const SocketAddress behind_nat{*IpAddress::Parse("10.0.0.7"), port};
    return Configure(near, kCore,
                     {.id = kVoice, .remote = behind_nat, .gate = context::GateSpec{true}});
  };
  ASSERT_TRUE(signal(4000).ok());
  stranger.Send(ToBytes(AsBytes("no RTP")), for_ann);
  EXPECT_TRUE(Reaches(ann));
  EXPECT_FALSE(Reaches(stranger));

  ASSERT_TRUE(signal(4002).ok());
  Phone moved(sim, ann_host);
  EXPECT_FALSE(Reaches(ann));
  EXPECT_TRUE(Reaches(moved));
  ben.Send(RtpPacket({}), for_ben);
  EXPECT_EQ(moved.heard.size(), 1);
  EXPECT_TRUE(ann.heard.empty());
}

TEST_F(Voice, AudioJoinsAChatsBundleAndOutlastsIt) {
  const StreamSpec association{
      .id = kAssociation, .transport = Transport::kUdpDtlsSctp, .bundle_id = 1};
  const context::ConnectionPoint near_point = Open(near, association);
  ConfigureAccess(near, Open(far, association), tls::Role::kClient);
  ConfigureAccess(far, near_point, tls::Role::kServer);
  ASSERT_TRUE(sim.RunUntil([&] { return far.Count(context::EventType::kSctpEstablished) == 1; }));

  StreamSpec audio = Audio(Transport::kUdpDtlsSrtp);
  audio.bundle_id = 1;
  EXPECT_EQ(Configure(near, kAccess, audio)->address, near_point.streams.front().address);
  ASSERT_TRUE(Configure(far, kAccess, audio).ok());
  AddPhones();
  EXPECT_TRUE(Reaches(ann));

  ASSERT_TRUE(
      near.engine().Configure(kContext, kAccess, {}, {.remove_streams = {kAssociation}}).ok());
  ASSERT_TRUE(sim.RunUntil([&] { return near.engine().closing_streams() == 0; }));
  EXPECT_TRUE(Reaches(ann));

  near.engine().ReleaseEverything();
  EXPECT_TRUE(near.Empty());
  sim.RunFor(1s);
  EXPECT_EQ(far.events.back().stream_id, kVoice);
  EXPECT_EQ(far.events.back().type, context::EventType::kReleasedBearer);
}

TEST_F(Voice, TranscodesOnlyWithoutASharedCodecAndWithinCapacity) {
  ConnectBySdes(Opus(111));
  EXPECT_EQ(near.engine().transcoders(), 1);
  for (uint16_t i = 0; i < 50; ++i) {
    ann.socket.SendTo(
        sim.packets.Copy(RtpPacket({0, false, i, i * 160U, 7}, std::string(160, 'U'))), for_ann);
    sim.RunFor(20ms);
  }
  ASSERT_GT(ben.heard.size(), 30);
  EXPECT_EQ(ben.heard.back().size(), 172);

  StreamSpec second = Audio(Transport::kRtp);
  second.id = kVoice + 1;
  ASSERT_TRUE(Configure(near, kCore, second).ok());
  second.rtp = Audio(Transport::kRtp, Opus(111)).rtp;
  EXPECT_TRUE(absl::IsResourceExhausted(Configure(near, kAccess, second).status()));
  ASSERT_TRUE(Configure(near, kCore, Audio(Transport::kRtp, Opus(96))).ok());
  EXPECT_EQ(near.engine().transcoders(), 0);
  EXPECT_TRUE(Configure(near, kAccess, second).ok());
}

TEST_F(Voice, RefusesWhatDoesNotFit) {
  StreamSpec muxed = Audio(Transport::kRtp);
  muxed.rtcp = context::RtcpSpec{.multiplexed = true};
  Open(near, muxed);
  const std::pair<StreamSpec, std::string> cases[] = {
      {{.id = kVoice, .rtcp = context::RtcpSpec{}}, "rtcp.multiplexed"},
      {{.id = kVoice, .rtp = rtp::Media{.kind = rtp::Kind::kVideo}}, "rtp.media"},
      {{.id = kVoice, .sdes = Keys(1, 2)}, "sdes"},
      {{.id = kVoice, .bundle_id = 1}, "bundle_id"},
      {{.id = 9, .transport = Transport::kRtp}, "rtp"},
      {{.id = 9, .transport = Transport::kRtp, .ice = context::IceSpec{}, .rtp = muxed.rtp},
       "rtcp.multiplexed"},
  };
  for (const auto& [bad, field] : cases) {
    EXPECT_THAT(std::string(Configure(near, kAccess, bad).status().message()),
                ::testing::StartsWith("termination.streams[0]." + field + ": "));
  }
}

// Between near and far, a third gateway ends both legs' DTLS, as in an optimised call.
class DtlsForwarding : public Voice {
 protected:
  static constexpr context::StreamId kTunnel = 9;

  // Gives `end` a bundle of a chat and audio, and the middle its termination towards it.
  void Join(SimulatedGateway& end, const context::ConnectionPoint& own,
            const context::ConnectionPoint& facing, uint16_t far_sctp_port, bool middle_connects) {
    const auto tls = [](bool client, const context::ConnectionPoint& peer) {
      return context::TlsSpec{client ? tls::Role::kClient : tls::Role::kServer,
                              {*peer.streams.front().fingerprint}};
    };
    ASSERT_TRUE(Configure(end, kAccess,
                          {.id = kAssociation,
                           .remote = facing.streams.front().address,
                           .tls = tls(!middle_connects, facing),
                           .sctp = context::SctpSpec{far_sctp_port}})
                    .ok());
    ASSERT_TRUE(Configure(middle, &end == &near ? kAccess : kCore,
                          {.id = kTunnel,
                           .remote = own.streams.front().address,
                           .tls = tls(middle_connects, own)})
                    .ok());
  }
  static context::ConnectionPoint OpenBundle(SimulatedGateway& end) {
    StreamSpec audio = Audio(Transport::kUdpDtlsSrtp);
    audio.bundle_id = 1;
    const StreamSpec association{
        .id = kAssociation, .transport = Transport::kUdpDtlsSctp, .bundle_id = 1};
    return end.engine()
        .ReserveInNewContext(kContext, {}, {end.access, {association, Channel(kChat, 4), audio}})
        .value();
  }
  void JoinNear() { Join(near, at_near, to_near, at_far.streams.front().sctp->port, true); }
  void JoinFar() { Join(far, at_far, to_far, at_near.streams.front().sctp->port, false); }
  void AddParties() {
    AddPhones();
    for (auto [end, peer] : {std::pair(&near, &alice), std::pair(&far, &bob)}) {
      const auto chat = Configure(*end, kCore,
                                  {.id = kChat,
                                   .transport = Transport::kTcpMsrp,
                                   .remote = peer->socket.local(),
                                   .tcp = context::TcpSpec{context::TcpSetup::kPassive}});
      peer->endpoint.Connect(*chat.value().address);
    }
  }
  bool AwaitAssociation() {
    return sim.RunUntil([&] { return far.Count(context::EventType::kSctpEstablished) == 1; });
  }

  SimulatedGateway middle{sim, network, "192.0.2.3", "10.0.0.1"};
  const StreamSpec tunnel{.id = kTunnel, .transport = Transport::kUdpDtls};
  const context::ConnectionPoint at_near = OpenBundle(near);
  const context::ConnectionPoint at_far = OpenBundle(far);
  const context::ConnectionPoint to_near = Open(middle, tunnel);
  const context::ConnectionPoint to_far =
      middle.engine().Reserve(kContext, {}, {middle.access, {tunnel}}).value();
};

TEST_F(DtlsForwarding, SctpAndRtpRunEndToEndThoughOneLegIsUpFirst) {
  AddParties();
  JoinNear();
  sim.RunFor(2s);
  EXPECT_EQ(middle.Count(context::EventType::kTlsEstablished), 1);
  EXPECT_FALSE(Reaches(ann));
  EXPECT_EQ(sim.counters[Counter::kDropSrtpNoKey], 1);
  EXPECT_GT(sim.counters[Counter::kDropDtlsNotEstablished], 0);

  JoinFar();
  ASSERT_TRUE(AwaitAssociation());
  for (int i = 0; i < 40; ++i) ASSERT_TRUE(Reaches(ann, 2000)) << i;
  const Bytes report = RtcpPacket(201, 0, {7});
  Phone ann_rtcp(sim, ann_host, 20001);
  Phone ben_rtcp(sim, ben_host, 20001);
  ann_rtcp.Send(report, {for_ann.ip, static_cast<uint16_t>(for_ann.port + 1)});
  EXPECT_EQ(ben_rtcp.heard, std::vector<Bytes>{report});
  const std::string chunks = Chunks(3, 5000);
  alice.endpoint.Write(AsBytes(chunks));
  EXPECT_TRUE(sim.RunUntil([&] { return bob.received == chunks; }));
}

TEST_F(DtlsForwarding, PolicingCountsTheTag) {
  AddParties();
  JoinNear();
  JoinFar();
  ASSERT_TRUE(AwaitAssociation());
  sim.RunFor(2s);
  const net::TrafficContract contract{0, 0s, 100, 1500};
  ASSERT_TRUE(Configure(middle, kAccess, {.id = kTunnel, .policing = contract}).ok());
  // With GCM each is 100 bytes of IP.
  for (uint16_t i = 1; i <= 20; ++i) {
    const Bytes packet = RtpPacket({0, false, i, i * 160U, 7}, std::string(44, 'U'));
    ann.socket.SendTo(sim.packets.Copy(packet), for_ann);
  }
  sim.RunFor(100ms);
  EXPECT_EQ(ben.heard.size(), 15);
}

TEST_F(DtlsForwarding, ReportsALegThatEndsAndLeavesNothing) {
  AddParties();
  JoinNear();
  JoinFar();
  ASSERT_TRUE(AwaitAssociation());
  far.engine().ReleaseEverything();
  ASSERT_TRUE(sim.RunUntil([&] { return middle.Count(context::EventType::kReleasedBearer) == 1; }));
  EXPECT_FALSE(Reaches(ann));

  ASSERT_TRUE(middle.engine().Configure(kContext, kCore, {}, {.remove_streams = {kTunnel}}).ok());
  EXPECT_FALSE(Reaches(ann));
  EXPECT_GT(sim.counters[Counter::kDropForwardNotConnected], 0);
  EXPECT_FALSE(Configure(middle, kCore, {.id = kTunnel, .transport = Transport::kUdp}).ok());
  middle.engine().ReleaseEverything();
  EXPECT_TRUE(middle.Empty());
}

}  // namespace
}  // namespace sluice::testing
