#include <gmock/gmock.h>

#include "dataplane/ice/stun.h"
#include "tests/sim/gateway/chain.h"

namespace sluice::testing {
namespace {

using context::StreamSpec;
using context::TerminationSpec;
using context::Transport;

class Commands : public Chain {
 protected:
  static StreamSpec Tcp(context::StreamId id) {
    return {.id = id, .transport = Transport::kTcpMsrp};
  }
  std::string Refusal(context::TerminationId termination, const TerminationSpec& spec) {
    return std::string(
        near.engine().Configure(kContext, termination, {"changed"}, spec).status().message());
  }
};

TEST_F(Commands, ARefusalNamesTheFieldAndChangesNothing) {
  ConnectAll();
  ASSERT_TRUE(sim.RunUntil([&] { return near.Count(context::EventType::kSctpEstablished) == 1; }));
  const StreamSpec good = Channel(9, 9);
  const SocketAddress unreachable{*IpAddress::Parse("10.0.0.1"), 9};
  const std::pair<StreamSpec, std::string> cases[] = {
      {{.id = 5}, "transport"},
      {Tcp(kChat), "transport"},
      {Channel(5, 9), "data_channel.dcmap.sctp_stream_id"},
      {Channel(5, 38754), "data_channel.dcmap.sctp_stream_id"},
      {Channel(kChat, 4), "data_channel"},
      {{.id = 5, .transport = Transport::kDataChannel}, "data_channel"},
      {{.id = 5, .transport = Transport::kTcpMsrp, .remote = unreachable},
       "remote_connection_address.ip"},
      {{.id = kAssociation, .ice = context::IceSpec{}}, "ice"},
      {{.id = kAssociation, .tls = context::TlsSpec{tls::Role::kServer}}, "tls.role"},
      {{.id = kAssociation, .sctp = context::SctpSpec{1}}, "sctp.remote_port"},
      {{.id = kAssociation, .tcp = context::TcpSpec{}}, "tcp"},
  };
  for (const auto& [bad, field] : cases) {
    EXPECT_THAT(Refusal(kAccess, {.streams = {good, bad}}),
                ::testing::StartsWith("termination.streams[1]." + field + ": "));
  }
  EXPECT_THAT(Refusal(kAccess, {.remove_streams = {kAssociation}}),
              ::testing::StartsWith("remove_stream_ids: "));
  EXPECT_THAT(Refusal(kAccess, {.realm = near.core}), ::testing::StartsWith("termination.realm: "));
  EXPECT_THAT(Refusal(3, {}), ::testing::StartsWith("termination_id: "));

  const context::ContextStatus status = near.engine().Status(kContext).value();
  EXPECT_EQ(status.call_id, "");
  EXPECT_EQ(status.terminations.front().streams.size(), 2);
  alice.endpoint.Write(AsBytes(Chunks(1, 10)));
  EXPECT_TRUE(sim.RunUntil([&] { return bob.received == Chunks(1, 10); }));
}

TEST_F(Commands, PortsRunOutCleanlyAndComeBack) {
  TerminationSpec all{near.core};
  for (context::StreamId id = 1; id <= 50; ++id) all.streams.push_back(Tcp(id));
  ASSERT_TRUE(near.engine().ReserveInNewContext(1, {}, all).ok());
  const TerminationSpec one{near.core, {Tcp(1)}};
  EXPECT_TRUE(absl::IsResourceExhausted(near.engine().ReserveInNewContext(2, {}, one).status()));
  EXPECT_EQ(near.engine().contexts(), 1);
  EXPECT_TRUE(near.engine().Release(1, std::nullopt).value());
  EXPECT_TRUE(near.Empty());
  EXPECT_TRUE(near.engine().ReserveInNewContext(2, {}, one).ok());
}

TEST_F(Commands, ALegThatNeverOpenedCanBeReplaced) {
  ConnectAccess();
  ConnectCore(near, alice, context::TcpSetup::kPassive);
  ASSERT_TRUE(far.engine().Reserve(kContext, {}, {far.core, {Tcp(kChat)}}).ok());
  alice.endpoint.Write(AsBytes(Chunks(2, 10)));
  sim.RunFor(2s);
  EXPECT_FALSE(far.engine().Release(kContext, kCore).value());
  ConnectCore(far, bob, context::TcpSetup::kActive);
  EXPECT_TRUE(sim.RunUntil([&] { return bob.received == Chunks(2, 10); }));
}

TEST_F(Commands, DataForALegThatNeverOpenedDoesNotHoldThePort) {
  ReserveAccess(near);
  ConnectCore(near, alice, context::TcpSetup::kPassive);
  alice.endpoint.Write(AsBytes(Chunks(2, 10)));
  sim.RunFor(1s);
  ASSERT_TRUE(near.engine().Release(kContext, kCore).ok());
  sim.RunFor(1s);
  ASSERT_TRUE(near.engine().Release(kContext, kAccess).ok());
  EXPECT_TRUE(sim.RunUntil([&] { return near.Empty(); }, 1s));
}

TEST_F(Commands, ANewConnectionKeepsThePortAndTheChannel) {
  ConnectAll();
  alice.endpoint.Write(AsBytes(Chunks(1, 10)));
  ASSERT_TRUE(sim.RunUntil([&] { return bob.received == Chunks(1, 10); }));
  TcpPeer carol(sim, network.Add({InterfaceAt("203.0.113.3/24")}).interface());
  carol.endpoint.Listen(bob.endpoint.remote()->ip);
  const SocketAddress gateway = *bob.endpoint.remote();

  StreamSpec moved{.id = kChat, .remote = carol.socket.local()};
  EXPECT_FALSE(far.engine().Configure(kContext, kCore, {}, {.streams = {moved}}).ok());
  moved.tcp = context::TcpSpec{.new_connection = true};
  ASSERT_TRUE(far.engine().Configure(kContext, kCore, {}, {.streams = {moved}}).ok());
  alice.endpoint.Write(AsBytes(Chunks(2, 20)));
  ASSERT_TRUE(sim.RunUntil([&] { return carol.received == Chunks(2, 20) && bob.ended; }));
  EXPECT_EQ(carol.endpoint.remote(), gateway);
  EXPECT_EQ(far.Count(context::EventType::kReleasedBearer), 0);
}

TEST_F(Commands, AnIcePeerThatFallsSilentIsReported) {
  const StreamSpec association{.id = kAssociation,
                               .transport = Transport::kUdpDtlsSctp,
                               .ice = context::IceSpec{},
                               .tls = context::TlsSpec{tls::Role::kServer}};
  const context::ConnectionPoint point =
      near.engine().ReserveInNewContext(kContext, {}, {near.access, {association}}).value();
  const context::LocalStream& local = point.streams.front();
  // The far gateway speaks no ICE, so its checks are made here, from its own port.
  const context::ConnectionPoint far_point = ReserveAccess(far);
  net::Socket& socket = *far.machine.hosts.back()
                             ->FindRealm(far.access)
                             .front()
                             ->Find(net::Protocol::kUdp, far_point.streams.front().address->port);
  const auto check = [&] {
    ice::StunWriter writer(sim.packets.Allocate(), ice::StunType::kRequest, {});
    writer.Add(ice::StunAttribute::kUsername, AsBytes(local.ice->ufrag + ":peer"));
    socket.SendTo(writer.Sign(crypto::HmacSha1(AsBytes(local.ice->password))).Finish(),
                  *local.address);
  };
  check();
  ConfigureAccess(near, far_point, tls::Role::kServer);
  ConfigureAccess(far, point, tls::Role::kClient);
  for (int i = 0; i < 6; ++i) {
    sim.RunFor(15s);
    check();
  }
  sim.RunFor(39s);
  EXPECT_EQ(near.Count(context::EventType::kSctpEstablished), 1);
  EXPECT_EQ(near.Count(context::EventType::kReleasedBearer), 0);
  sim.RunFor(2s);
  EXPECT_EQ(near.Count(context::EventType::kReleasedBearer), 1);
}

}  // namespace
}  // namespace sluice::testing
