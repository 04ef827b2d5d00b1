#include <gmock/gmock.h>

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

}  // namespace
}  // namespace sluice::testing
