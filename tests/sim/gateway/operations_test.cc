#include <gmock/gmock.h>

#include "tests/sim/gateway/chain.h"

namespace sluice::testing {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

class Operations : public Chain {
 protected:
  using State = context::Diagnosis::State;

  static context::Diagnosis DiagnosisOf(SimulatedGateway& gateway) {
    return Diagnose(*gateway.engine().Status(kContext), gateway.engine().StandingEvents(kContext));
  }
  static void Expect(SimulatedGateway& gateway, State state, std::string_view layer,
                     const std::string& reason) {
    const context::Diagnosis diagnosis = DiagnosisOf(gateway);
    EXPECT_EQ(diagnosis.state, state) << diagnosis.reason;
    EXPECT_EQ(diagnosis.layer, layer) << diagnosis.reason;
    EXPECT_THAT(diagnosis.reason, HasSubstr(reason));
  }
  void Chat() {
    alice.endpoint.Write(AsBytes(Chunks(2, 10)));
    ASSERT_TRUE(sim.RunUntil([&] { return bob.received == Chunks(2, 10); }));
  }
  std::vector<context::ContextId> Find(const context::Filter& filter) {
    std::vector<context::ContextId> ids;
    steps = 0;
    for (std::optional<context::ContextId> next = 0; next; ++steps) {
      const context::Matches matches = near.engine().Search(filter, *next);
      ids.insert(ids.end(), matches.ids.begin(), matches.ids.end());
      next = matches.resume_after;
    }
    return ids;
  }

  int steps = 0;
};

TEST_F(Operations, TheDiagnosisClimbsTheLadder) {
  const context::ConnectionPoint near_point = ReserveAccess(near);
  Expect(near, State::kWaiting, "dtls", "no role was given");
  ConfigureAccess(near, ReserveAccess(far), tls::Role::kClient);
  sim.RunFor(100ms);
  Expect(near, State::kWaiting, "dtls", "the handshake with 192.0.2.2:");
  ConfigureAccess(far, near_point, tls::Role::kServer);
  sim.RunFor(5s);
  Expect(near, State::kWaiting, "context", "has not added the other termination");
  ConnectCore(near, alice, context::TcpSetup::kPassive);
  Expect(near, State::kWaiting, "tcp", "has not connected to 198.51.100.1:");
  ConnectCore(far, bob, context::TcpSetup::kActive);
  Expect(far, State::kWaiting, "tcp", "handshake with 203.0.113.2:");
  Chat();
  Expect(near, State::kEstablished, "", "");

  alice.endpoint.Shutdown();
  sim.RunFor(5s);
  Expect(near, State::kClosed, "tcp", "the peer closed the connection");
  Expect(far, State::kClosed, "channel", "the peer closed the data channel");
}

TEST_F(Operations, AValidPairHoldsNothingUpBeforeItsNomination) {
  context::StreamStatus stream{.layers = {{"ice", "checking"}, {"dtls", "established"}}};
  EXPECT_EQ(Diagnose(1, stream, {}).layer, "ice");
  stream.remote.emplace();
  EXPECT_EQ(Diagnose(1, stream, {}).state, State::kEstablished);
}

TEST_F(Operations, AChannelsLabelPlaysNoPartInTheDiagnosis) {
  ReserveAccess(near);
  context::StreamSpec channel = Channel(kChat, 38754);
  channel.data_channel->label = "what was given";
  ASSERT_TRUE(near.engine().Configure(kContext, kAccess, {}, {.streams = {channel}}).ok());
  const context::StreamStatus stream = near.engine().Status(kContext)->terminations[0].streams[1];
  EXPECT_EQ(Diagnose(kAccess, stream, {}).reason, "its SCTP association is not up");
}

TEST_F(Operations, BrokenMsrpIsBlamedAndNotWhatItCloses) {
  ConnectAll();
  Chat();
  alice.endpoint.Write(AsBytes("GET / HTTP/1.1\r\nSecret: payload\r\n\r\n"));
  sim.RunFor(5s);
  Expect(near, State::kFailed, "msrp", "");
  EXPECT_THAT(DiagnosisOf(near).reason, ::testing::Not(HasSubstr("GET")));
}

TEST_F(Operations, AWrongFingerprintFailsDtls) {
  context::ConnectionPoint near_point = ReserveAccess(near);
  const context::ConnectionPoint far_point = ReserveAccess(far);
  ConfigureAccess(near, far_point, tls::Role::kClient);
  near_point.streams[0].fingerprint = far_point.streams[0].fingerprint;
  ConfigureAccess(far, near_point, tls::Role::kServer);
  sim.RunFor(5s);
  Expect(far, State::kFailed, "dtls", "fingerprint");
}

TEST_F(Operations, IceAndSrtpSayWhatTheyAwait) {
  const context::StreamSpec secure{
      .id = 1, .transport = context::Transport::kSrtp, .rtp = rtp::Media()};
  ASSERT_TRUE(far.engine().ReserveInNewContext(kContext, {}, {far.core, {secure}}).ok());
  Expect(far, State::kWaiting, "srtp", "keys");
  const context::StreamSpec checked{
      .id = 1, .transport = context::Transport::kUdpDtlsSctp, .ice = context::IceSpec()};
  ASSERT_TRUE(near.engine().ReserveInNewContext(kContext, {}, {near.access, {checked}}).ok());
  Expect(near, State::kWaiting, "ice", "can reach 192.0.2.1:");
}

TEST_F(Operations, ARecordKeepsWhatLeftEarlier) {
  ConnectAll();
  Chat();
  const context::StreamSpec renewal{.id = kChat, .tcp = context::TcpSpec{.new_connection = true}};
  context::CallRecord record;
  ASSERT_TRUE(far.engine().Configure(kContext, kCore, {}, {.streams = {renewal}}).ok());
  ASSERT_TRUE(far.engine().Release(kContext, std::nullopt, "", &record).value());
  EXPECT_EQ(record.streams.back().status.tx.bytes, Chunks(2, 10).size());

  EXPECT_FALSE(near.engine().Release(kContext, kCore, "BYE", &record).value());
  EXPECT_TRUE(near.engine().Release(kContext, kAccess, "", &record).value());
  EXPECT_EQ(record.cause, "BYE");
  EXPECT_EQ(record.diagnosis.state, State::kEstablished);
  ASSERT_EQ(record.streams.size(), 3);
  EXPECT_EQ(record.streams[0].termination_id, kCore);
  EXPECT_EQ(record.streams[0].status.rx.messages, 2);
}

TEST_F(Operations, ARecordIsBounded) {
  ReserveAccess(near);
  const context::TerminationSpec replacement{.streams = {Channel(kChat, 4)},
                                             .remove_streams = {kChat}};
  for (uint16_t i = 0; i < 200; ++i) {
    context::TerminationSpec spec = replacement;
    spec.streams[0].data_channel->sctp_stream_id = i;
    ASSERT_EQ(near.engine().Configure(kContext, kAccess, {}, spec).status(), absl::OkStatus());
  }
  context::CallRecord record;
  ASSERT_TRUE(near.engine().Release(kContext, std::nullopt, "", &record).value());
  EXPECT_EQ(record.streams.size(), context::CallRecord::kMaxStreams);
  EXPECT_EQ(record.streams.size() + record.streams_omitted, 202);
}

TEST_F(Operations, ASearchTakesSmallStepsAndACallIdOnlyOne) {
  const context::TerminationSpec one{near.core, {{.id = 1, .transport = context::Transport::kTcp}}};
  for (context::ContextId id = 1; id <= 600; ++id) {
    ASSERT_TRUE(near.engine().ReserveInNewContext(id, {std::to_string(id % 300)}, one).ok());
    // It gives its port back.
    ASSERT_TRUE(near.engine().Configure(id, 1, {}, {.remove_streams = {1}}).ok());
  }
  EXPECT_EQ(Find({}).size(), 600);
  EXPECT_EQ(steps, 3);
  EXPECT_EQ(Find({.states = {State::kWaiting}}).size(), 600);
  EXPECT_GT(steps, 30);
  EXPECT_THAT(Find({.call_id = "7"}), ElementsAre(7, 307));
  EXPECT_EQ(steps, 1);

  ASSERT_TRUE(near.engine().Configure(7, 1, {"8"}, {}).ok());
  ASSERT_TRUE(near.engine().Release(8, std::nullopt).ok());
  EXPECT_THAT(Find({.call_id = "7"}), ElementsAre(307));
  EXPECT_THAT(Find({.call_id = "8"}), ElementsAre(7, 308));
}

}  // namespace
}  // namespace sluice::testing
