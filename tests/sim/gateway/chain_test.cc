#include "tests/sim/gateway/chain.h"

namespace sluice::testing {
namespace {

using context::EventType;

class FaultyChain : public Chain, public ::testing::WithParamInterface<uint64_t> {
 protected:
  FaultyChain() : Chain(GetParam()) {}
};

TEST_P(FaultyChain, DeliversEverythingOnceAndInOrder) {
  network.link.faults = {.loss = 0.03, .duplication = 0.03, .reordering = 0.05};
  ConnectAll();
  const std::string up = Chunks(100, 3000);
  const std::string down = Chunks(300, 100);
  alice.endpoint.Write(AsBytes(up));
  bob.endpoint.Write(AsBytes(down));
  ASSERT_TRUE(sim.RunUntil(
      [&] { return bob.received.size() >= up.size() && alice.received.size() >= down.size(); },
      300s));
  EXPECT_TRUE(bob.received == up);
  EXPECT_TRUE(alice.received == down);
  EXPECT_GT(network.link.lost, 0);

  near.engine().ReleaseEverything();
  far.engine().ReleaseEverything();
  EXPECT_TRUE(sim.RunUntil([&] { return near.Empty() && far.Empty(); }));
}

INSTANTIATE_TEST_SUITE_P(Seeds, FaultyChain, ::testing::Range<uint64_t>(1, 6));

TEST_P(FaultyChain, PassesFromChannelToChannelWithoutIce) {
  network.link.faults = {.loss = 0.03, .duplication = 0.03, .reordering = 0.05};
  SimulatedGateway middle{sim, network, "192.0.2.3", "203.0.113.3"};
  const context::ConnectionPoint to_near = ReserveAccess(middle);
  ConfigureAccess(middle, ReserveAccess(near), tls::Role::kServer);
  ConfigureAccess(near, to_near, tls::Role::kClient);

  context::StreamSpec association{.id = kAssociation,
                                  .transport = context::Transport::kUdpDtlsSctp};
  const context::LocalStream remote =
      far.engine()
          .ReserveInNewContext(kContext, {}, {far.access, {association, Channel(kChat, 4)}})
          .value()
          .streams.front();
  association.remote = remote.address;
  association.tls = {tls::Role::kClient, {*remote.fingerprint}};
  association.sctp = {.remote_port = remote.sctp->port, .send_rate = 50'000};
  ConfigureAccess(far,
                  middle.engine()
                      .Reserve(kContext, {}, {middle.access, {association, Channel(kChat, 4)}})
                      .value(),
                  tls::Role::kServer);
  ConnectCore(near, alice, context::TcpSetup::kPassive);
  ConnectCore(far, bob, context::TcpSetup::kActive);

  const std::string chunks = Chunks(50, 3000);
  alice.endpoint.Write(AsBytes(chunks));
  bob.endpoint.Write(AsBytes(chunks));
  ASSERT_TRUE(
      sim.RunUntil([&] { return bob.received == chunks && alice.received == chunks; }, 300s));
  middle.engine().ReleaseEverything();
  EXPECT_TRUE(sim.RunUntil([&] { return alice.ended && bob.ended && middle.Empty(); }));
  sim.RunFor(1s);
}

TEST_F(Chain, HandsOverWhatArrivesOnTheWrongQueue) {
  ConnectAll();
  alice.endpoint.Write(AsBytes(Chunks(20, 100)));
  ASSERT_TRUE(sim.RunUntil([&] { return bob.received == Chunks(20, 100); }));
  sim.RunFor(1s);
  const uint64_t handed_over = sim.counters[Counter::kHandedOver];
  EXPECT_GT(handed_over, 10);

  near.machine.receiving_queue = far.machine.receiving_queue = 1;
  bob.endpoint.Write(AsBytes(Chunks(20, 100)));
  ASSERT_TRUE(sim.RunUntil([&] { return alice.received == Chunks(20, 100); }));
  EXPECT_EQ(sim.counters[Counter::kHandedOver], handed_over);
}

TEST_F(Chain, HoldsDataUntilTheOtherLegIsUp) {
  ConnectAccess();
  ConnectCore(near, alice, context::TcpSetup::kActive);
  alice.endpoint.Write(AsBytes(Chunks(5, 100)));
  sim.RunFor(5s);
  ConnectCore(far, bob, context::TcpSetup::kPassive);
  EXPECT_TRUE(sim.RunUntil([&] { return bob.received == Chunks(5, 100); }));
}

TEST_F(Chain, WhatWaitedForAFailedConnectionNoLongerBlocksItsAssociation) {
  constexpr size_t kBfcpWords = 10'000;
  std::string bfcp(12 + 4 * kBfcpWords, '\x20');
  Store16(reinterpret_cast<uint8_t*>(&bfcp[2]), kBfcpWords);
  ConnectAccess();
  context::StreamId id = kChat;
  for (const bool msrp : {true, false}) {
    context::StreamSpec channel = Channel(++id, msrp ? 1 : 2);
    if (!msrp) channel.data_channel->subprotocol = "bfcp";
    TcpPeer sender(
        sim, network.Add({InterfaceAt("198.51.100." + std::to_string(id) + "/24")}).interface());
    for (const auto& [gateway, peer] : {std::pair(&near, &sender), std::pair(&far, &bob)}) {
      context::Engine& engine = gateway->engine();
      const context::TerminationSpec core{
          gateway->core,
          {{.id = id,
            .transport = msrp ? context::Transport::kTcpMsrp : context::Transport::kTcpBfcp,
            .remote = peer->socket.local(),
            .tcp = context::TcpSpec{context::TcpSetup::kPassive}}}};
      ASSERT_TRUE(engine.Configure(kContext, kAccess, {}, {.streams = {channel}}).ok());
      const auto point = msrp ? engine.Reserve(kContext, {}, core)
                              : engine.Configure(kContext, kCore, {}, {.streams = core.streams});
      if (peer == &sender) sender.endpoint.Connect(*point.value().streams.back().address);
    }
    // More than an association holds, while Bob never connects.
    for (int i = 0; i < 10; ++i) sender.endpoint.Write(AsBytes(msrp ? Chunks(1, 40'000) : bfcp));
    const auto state = [&] {
      return far.engine().Status(kContext)->terminations[0].streams.back().layers[0].state;
    };
    sim.RunFor(40s);
    EXPECT_EQ(state(), "closed") << channel.data_channel->subprotocol;
  }
}

TEST_F(Chain, AStalledReaderStopsTheWriter) {
  ConnectAll();
  bob.stalled = true;
  const std::string chunks = Chunks(100, 40000);
  alice.endpoint.Write(AsBytes(chunks));
  sim.RunFor(10s);
  EXPECT_EQ(alice.endpoint.write_room(), 0);
  bob.ResumeReading();
  ASSERT_TRUE(sim.RunUntil([&] { return bob.received.size() >= chunks.size(); }));
  EXPECT_TRUE(bob.received == chunks);
}

TEST_F(Chain, ReleaseDeliversWhatWasAccepted) {
  ConnectAll();
  ASSERT_TRUE(sim.RunUntil([&] { return far.Count(EventType::kSctpEstablished) == 1; }));
  bob.stalled = true;
  const std::string chunks = Chunks(15, 40000);
  alice.endpoint.Write(AsBytes(chunks));
  sim.RunFor(5s);
  near.engine().ReleaseEverything();
  far.engine().ReleaseEverything();
  sim.RunFor(1s);
  bob.ResumeReading();
  ASSERT_TRUE(sim.RunUntil([&] { return near.Empty() && far.Empty(); }, 10s));
  EXPECT_TRUE(bob.received == chunks) << bob.received.size();
  EXPECT_TRUE(alice.ended && bob.ended);
}

TEST_F(Chain, OneLegsEndClosesTheOthersAndIsReported) {
  ConnectAll();
  alice.endpoint.Write(AsBytes(Chunks(3, 100)));
  alice.endpoint.Shutdown();
  ASSERT_TRUE(sim.RunUntil([&] { return alice.ended && bob.ended; }));
  EXPECT_EQ(bob.received, Chunks(3, 100));
  EXPECT_EQ(near.Count(EventType::kReleasedBearer), 1);
  EXPECT_EQ(far.Count(EventType::kSctpStreamReset), 1);
}

TEST_F(Chain, AWrongFingerprintRelaysNothing) {
  context::ConnectionPoint near_point = ReserveAccess(near);
  ConfigureAccess(near, ReserveAccess(far), tls::Role::kClient);
  near_point.streams.front().fingerprint = crypto::Certificate::Generate()->fingerprint();
  ConfigureAccess(far, near_point, tls::Role::kServer);
  ConnectCore(near, alice, context::TcpSetup::kPassive);
  ConnectCore(far, bob, context::TcpSetup::kActive);
  alice.endpoint.Write(AsBytes(Chunks(1, 100)));
  ASSERT_TRUE(sim.RunUntil([&] { return bob.ended; }));
  EXPECT_EQ(far.Count(EventType::kTlsEstablishmentFailure), 1);
  EXPECT_EQ(bob.received, "");
}

TEST_F(Chain, ADeadPeerCannotKeepReleasedPorts) {
  ConnectAll();
  ASSERT_TRUE(sim.RunUntil([&] { return near.Count(EventType::kSctpEstablished) == 1; }));
  network.link.faults.loss = 1;
  near.engine().ReleaseEverything();
  EXPECT_FALSE(near.Empty());
  EXPECT_TRUE(sim.RunUntil([&] { return near.Empty(); }, 31s));
}

}  // namespace
}  // namespace sluice::testing
