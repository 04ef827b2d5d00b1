#include <gmock/gmock.h>

#include "tests/sim/gateway/chain.h"

namespace sluice::testing {
namespace {

using context::EventType;
using context::StreamSpec;
using context::TcpSetup;
using context::TcpSpec;
using context::TlsSpec;
using context::Transport;
using ::testing::HasSubstr;

std::string Bfcp(size_t words, char fill = 'x') {
  std::string message(12 + 4 * words, fill);
  message[0] = 0x20;
  Store16(reinterpret_cast<uint8_t*>(&message[2]), words);
  return message;
}

class TcpStreams : public Chain {
 protected:
  static context::LocalStream Add(SimulatedGateway& gateway, const std::string& realm,
                                  StreamSpec spec) {
    spec.id = kChat;
    context::Engine& engine = gateway.engine();
    const context::TerminationSpec termination{realm, {spec}};
    return (engine.Status(kContext).ok() ? engine.Reserve(kContext, {}, termination)
                                         : engine.ReserveInNewContext(kContext, {}, termination))
        .value()
        .streams.front();
  }
  static absl::Status Set(SimulatedGateway& gateway, context::TerminationId id, StreamSpec spec) {
    spec.id = kChat;
    return gateway.engine().Configure(kContext, id, {}, {.streams = {spec}}).status();
  }
  // The gateway connects to `peer`.
  static void Call(SimulatedGateway& gateway, Transport transport, TcpPeer& peer) {
    Add(gateway, gateway.core,
        {.transport = transport, .remote = peer.socket.local(), .tcp = TcpSpec{TcpSetup::kActive}});
    peer.endpoint.Listen(IpAddress::Parse(gateway.core));
  }
  static std::string Cause(const SimulatedGateway& gateway, EventType type) {
    const auto found = std::ranges::find(gateway.events, type, &context::Event::type);
    return found == gateway.events.end() ? "" : found->cause;
  }
  uint64_t Counted(Counter counter) const { return sim.counters[counter]; }
  void Await(const SimulatedGateway& gateway, EventType type, size_t count = 1) {
    ASSERT_TRUE(sim.RunUntil([&] { return gateway.Count(type) == count; }));
  }
  void ExpectAt(TcpPeer& peer, const std::string& bytes) {
    EXPECT_TRUE(sim.RunUntil([&] { return peer.received.size() >= bytes.size(); }));
    EXPECT_TRUE(std::exchange(peer.received, {}) == bytes);
  }
  void ExpectCrosses(TcpPeer& from, const std::string& bytes, TcpPeer& to) {
    from.endpoint.Write(AsBytes(bytes));
    ExpectAt(to, bytes);
  }

  // alice -TCP- near -`middle`- far -TCP- bob. Near connects, and no TLS role is given yet.
  void Link(Transport middle, Transport outer) {
    near_end = Add(near, near.access, {.transport = middle});
    far_end =
        Add(far, far.access,
            {.transport = middle, .remote = near_end.address, .tcp = TcpSpec{TcpSetup::kPassive}});
    ASSERT_TRUE(
        Set(near, kAccess, {.remote = far_end.address, .tcp = TcpSpec{TcpSetup::kActive}}).ok());
    Call(near, outer, alice);
    Call(far, outer, bob);
  }
  void Secure() {
    ASSERT_TRUE(
        Set(near, kAccess, {.tls = TlsSpec{tls::Role::kClient, {*far_end.fingerprint}}}).ok());
    ASSERT_TRUE(
        Set(far, kAccess, {.tls = TlsSpec{tls::Role::kServer, {*near_end.fingerprint}}}).ok());
  }
  void ExpectReleaseEmpties() {
    for (SimulatedGateway* gateway : {&near, &far}) {
      ASSERT_TRUE(gateway->engine().Release(kContext, std::nullopt).ok());
    }
    EXPECT_TRUE(sim.RunUntil([&] { return near.Empty() && far.Empty(); }, 1s));
  }

  context::LocalStream near_end;
  context::LocalStream far_end;
};

TEST_F(TcpStreams, TlsSlowsASenderAndDeliversAllThatPrecedesItsClose) {
  Link(Transport::kTcpTlsMsrp, Transport::kTcpMsrp);
  Secure();
  ExpectCrosses(bob, Chunks(3, 10), alice);
  const std::string chunks = Chunks(100, 30000);
  bob.stalled = true;
  alice.endpoint.Write(AsBytes(chunks));
  alice.endpoint.Shutdown();
  sim.RunFor(3s);
  EXPECT_EQ(alice.endpoint.write_room(), 0);
  bob.ResumeReading();
  ExpectAt(bob, chunks);
  EXPECT_TRUE(sim.RunUntil([&] { return bob.ended && alice.ended; }));
  EXPECT_EQ(Counted(Counter::kTlsFailed), 0);
  ExpectReleaseEmpties();
}

TEST_F(TcpStreams, AReleasedContextPassesOnWhatItsTlsLegHeld) {
  Link(Transport::kTcpTlsMsrp, Transport::kTcpMsrp);
  Secure();
  const std::string chunks = Chunks(600, 1000);
  bob.stalled = true;
  alice.endpoint.Write(AsBytes(chunks));
  sim.RunFor(3s);
  ASSERT_TRUE(far.engine().Release(kContext, std::nullopt).ok());
  bob.ResumeReading();
  EXPECT_TRUE(sim.RunUntil([&] { return far.Empty(); }, 2s));
  EXPECT_TRUE(bob.received == chunks);
}

TEST_F(TcpStreams, TlsHoldsThePeersBytesUntilRoleAndFingerprintAreGiven) {
  Link(Transport::kTcpTlsBfcp, Transport::kTcpBfcp);
  ASSERT_TRUE(
      Set(near, kAccess, {.tls = TlsSpec{tls::Role::kClient, {*far_end.fingerprint}}}).ok());
  alice.endpoint.Write(AsBytes(Bfcp(2)));
  sim.RunFor(2s);
  EXPECT_EQ(near.Count(EventType::kTlsEstablished), 0);
  ASSERT_TRUE(Set(far, kAccess, {.tls = TlsSpec{tls::Role::kServer}}).ok());
  sim.RunFor(2s);
  EXPECT_EQ(far.engine().Status(kContext)->terminations[0].streams[0].layers[1].state,
            "unverified");
  EXPECT_EQ(bob.received, "");
  Secure();
  ExpectAt(bob, Bfcp(2));
  EXPECT_EQ(Counted(Counter::kBfcpMessages), 2);
}

TEST_F(TcpStreams, ALateFingerprintThatDiffersRelaysNothing) {
  Link(Transport::kTcpTlsBfcp, Transport::kTcpBfcp);
  const TlsSpec trust_far{tls::Role::kClient, {*far_end.fingerprint}};
  ASSERT_TRUE(Set(near, kAccess, {.tls = trust_far}).ok());
  ASSERT_TRUE(Set(far, kAccess, {.tls = TlsSpec{tls::Role::kServer}}).ok());
  alice.endpoint.Write(AsBytes(Bfcp(2)));
  sim.RunFor(2s);
  ASSERT_TRUE(Set(far, kAccess, {.tls = TlsSpec{{}, {*far_end.fingerprint}}}).ok());
  ASSERT_TRUE(sim.RunUntil([&] { return bob.ended && alice.ended; }));
  EXPECT_THAT(Cause(far, EventType::kTlsEstablishmentFailure), HasSubstr("does not match"));
  EXPECT_THAT(Cause(near, EventType::kReleasedBearer), HasSubstr("without close_notify"));
  EXPECT_EQ(Counted(Counter::kTlsFingerprintMismatches), 1);
  EXPECT_EQ(bob.received, "");
}

TEST_F(TcpStreams, AHandshakeThatIsNotAnsweredTimesOut) {
  Link(Transport::kTcpTlsMsrp, Transport::kTcpMsrp);
  ASSERT_TRUE(Set(near, kAccess, {.tls = TlsSpec{tls::Role::kClient}}).ok());
  Await(near, EventType::kTlsEstablishmentFailure);
  EXPECT_THAT(Cause(near, EventType::kTlsEstablishmentFailure), HasSubstr("timed out"));
}

TEST_F(TcpStreams, AfterAReleaseOfTlsANewConnectionStartsAfresh) {
  Link(Transport::kTcpTlsBfcp, Transport::kTcpBfcp);
  Secure();
  ExpectCrosses(alice, Bfcp(1), bob);
  EXPECT_THAT(Set(near, kAccess, {.tls = TlsSpec{tls::Role::kServer}}).ToString(),
              HasSubstr("tls.role: "));
  EXPECT_THAT(Set(near, kAccess, {.tls = TlsSpec{{}, {*near_end.fingerprint}}}).ToString(),
              HasSubstr("tls.remote_fingerprints: "));
  for (SimulatedGateway* gateway : {&near, &far}) {
    ASSERT_TRUE(Set(*gateway, kAccess, {.tls = TlsSpec{.release = true}}).ok());
  }
  alice.endpoint.Write(AsBytes(Bfcp(2)));
  sim.RunFor(2s);
  EXPECT_EQ(bob.received, "");
  for (SimulatedGateway* gateway : {&far, &near}) {
    ASSERT_TRUE(Set(*gateway, kAccess, {.tcp = TcpSpec{.new_connection = true}}).ok());
  }
  ExpectAt(bob, Bfcp(2));
  EXPECT_EQ(near.Count(EventType::kTlsEstablished), 2);
  EXPECT_EQ(near.Count(EventType::kReleasedBearer), 0);
  ExpectReleaseEmpties();
}

TEST_F(TcpStreams, PathsAreRewrittenOnceWhicheverLegIsApplicationAware) {
  const auto uri = [](const std::string& name) { return "msrps://h:1/" + name + ";tcp"; };
  const auto send = [&](const std::string& to, const std::string& from) {
    return "MSRP abcd SEND\r\nTo-Path: " + uri(to) + "\r\nFrom-Path: " + uri(from) +
           "\r\nMessage-ID: m123\r\n-------abcd$\r\n";
  };
  Link(Transport::kTcpTlsMsrp, Transport::kTcpMsrp);
  Secure();
  for (const int aware : {1, 2, 3}) {
    using context::MsrpSpec;
    ASSERT_TRUE(Set(near, kCore, {.msrp = MsrpSpec{aware != 1, uri("a"), uri("for-a")}}).ok());
    ASSERT_TRUE(Set(near, kAccess, {.msrp = MsrpSpec{aware != 2, uri("b"), uri("for-b")}}).ok());
    alice.endpoint.Write(AsBytes(send("for-a", "a")));
    ExpectAt(bob, send("b", "for-b"));
    bob.endpoint.Write(AsBytes(send("for-b", "b")));
    ExpectAt(alice, send("a", "for-a"));
  }
}

TEST_F(TcpStreams, TransparentTcpPassesOnBackPressureAndAHalfClose) {
  Link(Transport::kTcp, Transport::kTcp);
  const std::string noise(AsText(sim.random.Take(3'000'000)));
  bob.stalled = true;
  alice.endpoint.Write(AsBytes(noise));
  sim.RunFor(3s);
  EXPECT_EQ(alice.endpoint.write_room(), 0);
  bob.ResumeReading();
  ExpectAt(bob, noise);

  bob.stalled = true;
  alice.endpoint.Write(AsBytes("last"));
  alice.endpoint.Shutdown();
  ASSERT_TRUE(sim.RunUntil([&] { return bob.endpoint.state_name() == "CLOSE-WAIT"; }));
  ExpectCrosses(bob, "still open", alice);
  EXPECT_EQ(near.Count(EventType::kReleasedBearer), 0);
  bob.ResumeReading();
  Await(near, EventType::kReleasedBearer, 2);
  EXPECT_EQ(Counted(Counter::kTcpFailed), 0);
  ExpectReleaseEmpties();
}

TEST_F(TcpStreams, TransparentTcpPassesOnAReset) {
  Link(Transport::kTcp, Transport::kTcp);
  ExpectCrosses(alice, "hello", bob);
  alice.endpoint.Abort();
  ASSERT_TRUE(sim.RunUntil([&] { return bob.ended; }));
  EXPECT_EQ(Cause(far, EventType::kReleasedBearer), "connection reset by peer");
  EXPECT_EQ(Counted(Counter::kTcpFailed), 3);
  ExpectReleaseEmpties();
}

class BfcpChannel : public TcpStreams {
 protected:
  void SetUp() override {
    StreamSpec channel = Channel(kChat, 2);
    channel.data_channel->subprotocol = "bfcp";
    const StreamSpec association{.id = kAssociation, .transport = Transport::kUdpDtlsSctp};
    const auto reserve = [&](SimulatedGateway& gateway) {
      return gateway.engine()
          .ReserveInNewContext(kContext, {}, {gateway.access, {channel, association}})
          .value();
    };
    const context::ConnectionPoint near_point = reserve(near);
    ConfigureAccess(near, reserve(far), tls::Role::kClient);
    ConfigureAccess(far, near_point, tls::Role::kServer);
    Call(near, Transport::kTcpBfcp, alice);
    Call(far, Transport::kTcpBfcp, bob);
    ExpectCrosses(bob, Bfcp(0), alice);
  }
};

TEST_F(BfcpChannel, AnySplitOfTheStreamGivesWholeMessages) {
  const std::string messages = Bfcp(3, 'a') + Bfcp(0, 'b') + Bfcp(1, 'c');
  for (size_t cut = 1; cut < messages.size(); ++cut) {
    alice.endpoint.Write(AsBytes(messages.substr(0, cut)));
    sim.RunFor(50ms);
    alice.endpoint.Write(AsBytes(messages.substr(cut)));
    ExpectAt(bob, messages);
  }
  EXPECT_EQ(Counted(Counter::kDropBfcpMalformed), 0);
}

TEST_F(BfcpChannel, AMessageAboveTheChannelsLimitIsDroppedAlone) {
  alice.endpoint.Write(AsBytes(Bfcp(1) + Bfcp(65535) + Bfcp(2)));
  ExpectAt(bob, Bfcp(1) + Bfcp(2));
  EXPECT_EQ(Counted(Counter::kDropBfcpTooLarge), 1);
}

TEST_F(BfcpChannel, AnotherVersionReleasesTheBearerAfterWhatCameBefore) {
  alice.endpoint.Write(AsBytes(Bfcp(1) + "\x40" + Bfcp(1).substr(1) + Bfcp(2)));
  ASSERT_TRUE(sim.RunUntil([&] { return bob.ended && alice.ended; }));
  EXPECT_EQ(bob.received, Bfcp(1));
  EXPECT_THAT(Cause(near, EventType::kReleasedBearer), HasSubstr("version"));
  EXPECT_EQ(Counted(Counter::kDropBfcpMalformed), 1);
  ExpectReleaseEmpties();
}

TEST_F(BfcpChannel, AnEndInsideAMessageIsAFailure) {
  alice.endpoint.Write(AsBytes(Bfcp(4).substr(0, 20)));
  alice.endpoint.Shutdown();
  ASSERT_TRUE(sim.RunUntil([&] { return bob.ended; }));
  EXPECT_EQ(bob.received, "");
  EXPECT_THAT(Cause(near, EventType::kReleasedBearer), HasSubstr("middle"));
}

// alice -TCP- near -TCP- carol, and mallory beside them.
class TcpIndicators : public TcpStreams {
 protected:
  SocketAddress Reserve(const TcpPeer& peer, const TcpSpec& tcp) {
    const StreamSpec spec{.transport = Transport::kTcp, .remote = peer.socket.local(), .tcp = tcp};
    return *Add(near, near.core, spec).address;
  }

  TcpPeer carol{sim, network.Add({InterfaceAt("198.51.100.3/24")}).interface()};
  TcpPeer mallory{sim, network.Add({InterfaceAt("198.51.100.200/24")}).interface()};
  const TcpSpec forwarding{.setup = TcpSetup::kPassive, .forward_incoming = true};
};

TEST_F(TcpIndicators, OnlyThePeersSynIsForwarded) {
  const SocketAddress address = Reserve(alice, forwarding);
  carol.endpoint.Listen(Reserve(carol, {TcpSetup::kOnRequest}).ip);
  mallory.endpoint.Connect(address);
  sim.RunFor(2s);
  EXPECT_TRUE(mallory.ended);
  EXPECT_EQ(carol.endpoint.state_name(), "LISTEN");
  alice.endpoint.Connect(address);
  ExpectCrosses(alice, "hello", carol);
}

TEST_F(TcpIndicators, ASynIsForwardedToAStreamThatComesLaterAndItsFailureComesBack) {
  alice.endpoint.Connect(Reserve(alice, forwarding));
  Await(near, EventType::kTcpEstablished);
  Reserve(carol, {TcpSetup::kOnRequest});
  ASSERT_TRUE(sim.RunUntil([&] { return alice.ended; }));
  EXPECT_EQ(Cause(near, EventType::kTcpEstablishmentFailure), "connection refused");
}

TEST_F(TcpIndicators, AMaskSaysWhoMayConnect) {
  const SocketAddress address = Reserve(alice, {TcpSetup::kPassive});
  const net::SourceFilter filter{.by_address = true, .mask = IpPrefix::Parse("198.51.100.0/25")};
  ASSERT_TRUE(Set(near, kAccess, {.source_filter = filter}).ok());
  mallory.endpoint.Connect(address);
  ASSERT_TRUE(sim.RunUntil([&] { return Counted(Counter::kDropSourceAddress) > 0; }));
  carol.endpoint.Connect(address);
  Await(near, EventType::kTcpEstablished);
  EXPECT_EQ(near.engine().Configure(kContext, kAccess, {}, {})->streams[0].remote,
            carol.socket.local());
}

TEST_F(TcpIndicators, ASynFromAHostThatNeverAnswersDoesNotTakeAMaskedPort) {
  const SocketAddress address = Reserve(alice, {TcpSetup::kPassive});
  const net::SourceFilter anyone{.by_address = true, .mask = IpPrefix::Parse("0.0.0.0/0")};
  ASSERT_TRUE(Set(near, kAccess, {.source_filter = anyone}).ok());
  // A SYN with a window of 1,024, which the socket completes.
  const uint8_t syn[20] = {0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0x50, 0x02, 4};
  mallory.socket.SendTo(sim.packets.Copy(syn), address);
  sim.RunFor(40s);
  carol.endpoint.Connect(address);
  Await(near, EventType::kTcpEstablished);
  EXPECT_EQ(near.Count(EventType::kTcpEstablishmentFailure), 0);
}

TEST_F(TcpIndicators, APortThatDiscardsWaitsWithoutALimit) {
  const SocketAddress address =
      Reserve(alice, {.setup = TcpSetup::kPassive, .discard_incoming = true});
  sim.RunFor(40s);
  ASSERT_TRUE(Set(near, kAccess, {.tcp = TcpSpec{.discard_incoming = false}}).ok());
  alice.endpoint.Connect(address);
  Await(near, EventType::kTcpEstablished);
  EXPECT_EQ(near.Count(EventType::kTcpEstablishmentFailure), 0);
}

TEST_F(TcpIndicators, AFilterResetsAnEarlyConnectionThatItExcludes) {
  alice.endpoint.Connect(*Add(near, near.core, {.transport = Transport::kTcp}).address);
  sim.RunFor(1s);
  const StreamSpec other_port{.remote = SocketAddress{alice.socket.local().ip, 9},
                              .tcp = TcpSpec{TcpSetup::kPassive},
                              .source_filter = net::SourceFilter{.by_port = true}};
  ASSERT_TRUE(Set(near, kAccess, other_port).ok());
  ASSERT_TRUE(sim.RunUntil([&] { return alice.ended; }, 1s));
  EXPECT_EQ(near.Count(EventType::kTcpEstablished), 0);
}

TEST_F(TcpIndicators, PolicingHoldsAConnectionToItsRate) {
  alice.endpoint.Connect(Reserve(alice, {TcpSetup::kPassive}));
  carol.endpoint.Connect(Reserve(carol, {TcpSetup::kPassive}));
  const net::TrafficContract contract{.sustainable_rate = 50'000, .burst_size = 30'000};
  ASSERT_TRUE(Set(near, kAccess, {.policing = contract}).ok());
  alice.endpoint.Write(sim.random.Take(2'000'000));
  sim.RunFor(20s);
  EXPECT_GT(Counted(Counter::kDropPolicedSustainable), 0);
  EXPECT_THAT(carol.received.size(),
              ::testing::AllOf(::testing::Gt(500'000), ::testing::Lt(1'030'000)));
}

TEST_F(TcpIndicators, BlindSegmentsDoNotUseUpThePeersRate) {
  const SocketAddress address = Reserve(alice, {TcpSetup::kPassive});
  alice.endpoint.Connect(address);
  carol.endpoint.Connect(Reserve(carol, {TcpSetup::kPassive}));
  ASSERT_TRUE(Set(near, kAccess, {.policing = net::TrafficContract{0, 0s, 100, 1500}}).ok());
  ExpectCrosses(alice, "before", carol);
  const Bytes junk(1000);
  const tcp::Segment forged{.flags = tcp::kAck, .payload = junk};
  for (int i = 0; i < 10; ++i) alice.socket.SendTo(forged.Build(sim.packets), address);
  ExpectCrosses(alice, std::string(1000, 'x'), carol);
  EXPECT_EQ(Counted(Counter::kDropTcpBadAck), 10);
  EXPECT_EQ(Counted(Counter::kDropPolicedSustainable), 0);
}

TEST_F(TcpIndicators, ConflictsAreRefusedByNameAndChangeNothing) {
  const SocketAddress address = Reserve(alice, forwarding);
  Add(near, near.core, {.transport = Transport::kTcp});
  const TcpSpec request{.send_connection_request = true};
  const std::tuple<context::TerminationId, StreamSpec, std::string> cases[] = {
      {kAccess, {.tcp = TcpSpec{.discard_incoming = true}}, "tcp.forward_incoming: conflicts"},
      {kAccess, {.tcp = TcpSpec{TcpSetup::kActive}}, "tcp.forward_incoming: does not apply"},
      {kAccess, {.tcp = request}, "tcp.send_connection_request: does not apply"},
      {kCore, {.tcp = request}, "tcp.send_connection_request: needs"},
      {kCore, {.tls = TlsSpec{}}, "tls: does not apply"},
      {kCore, {.msrp = context::MsrpSpec{}}, "msrp: does not apply"},
  };
  for (const auto& [id, spec, refusal] : cases) {
    EXPECT_THAT(Set(near, id, spec).ToString(), HasSubstr(refusal));
  }
  alice.endpoint.Connect(address);
  Await(near, EventType::kTcpEstablished);
}

}  // namespace
}  // namespace sluice::testing
