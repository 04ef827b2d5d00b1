#include "absl/strings/str_split.h"
#include "control/alg/discovery.h"
#include "control/sip/random.h"
#include "tests/unit/alg/call_bench.h"

namespace sluice::alg {
namespace {

using ::testing::Not;

constexpr char kAddressA[] = "10.0.0.1:7000";
constexpr char kAddressB[] = "10.0.0.2:7000";

// An ALG that can be restarted, with two gateways.
class PoolTest : public testing::ProxyBench {
 protected:
  void SetUp() override { Boot(); }
  void TearDown() override { Crash(); }

  void Crash() {
    for (FakeGateway* gateway : {&a_, &b_}) gateway->Forget();
    proxy_.reset();
    calls_.reset();
    pool_.reset();
  }
  void Boot() {
    pool_.emplace(simulation_.scheduler,
                  std::map<std::string, FakeGateway*>{{kAddressA, &a_}, {kAddressB, &b_}});
    pool_->SetGateways({{kAddressA}, {kAddressB}});
    calls_.emplace(simulation_.scheduler, *pool_, interwork::Policy{"access", "core"}, 100);
    Start(*calls_, {}, sip::RandomHex(32));
    a_.Greet(1);
    b_.Greet(2);
    Report(a_);
    Report(b_);
  }
  void Restart() {
    Crash();
    Boot();
    a_.ListContexts();
    b_.ListContexts();
  }

  // Replies to the next health check.
  void Check(FakeGateway& gateway, const absl::StatusOr<v1::AuditCapacityResponse>& reply) {
    if (!gateway.measured) simulation_.RunFor(1100ms);
    std::exchange(gateway.measured, nullptr)(reply);
  }
  void Report(FakeGateway& gateway, double load = 0, bool draining = false) {
    v1::AuditCapacityResponse capacity;
    capacity.mutable_contexts()->set_total(100);
    capacity.mutable_contexts()->set_used(gateway.contexts.size());
    capacity.set_load(load);
    capacity.set_draining(draining);
    Check(gateway, capacity);
  }
  void Serve() {
    for (FakeGateway* gateway : {&a_, &b_, &a_}) gateway->ReplyToAll();
  }

  void Dial() {
    call_id_ = absl::StrCat("call-", ++dialled_);
    FromClient(Request("INVITE", kClientOffer));
  }
  void Ring() {
    Dial();
    Serve();
    ASSERT_EQ(ToCore(), "INVITE");
    invite_ = last_.message;
  }
  void Talk(const std::string& session_expires = "") {
    Ring();
    Message answer = Response(invite_, 200, kCoreAnswer);
    if (!session_expires.empty()) answer.Add("Session-Expires", session_expires);
    FromCore(answer);
    Serve();
    ASSERT_EQ(ToClient(), "100 200");
    accepted_ = last_.message;
    Acknowledge(invite_.cseq().number);
  }
  void Acknowledge(uint32_t number, const std::string& sdp = "") {
    Message ack = ClientRequest(accepted_, "ACK", sdp);
    ack.Set("CSeq", absl::StrCat(number, " ACK"));
    FromClient(ack);
    Serve();
    ASSERT_EQ(ToCore(), "ACK");
  }
  void Register(const sip::Flow& flow) {
    Message request = Request("REGISTER");
    request.Set("To", "<sip:alice@ims.example>");
    request.Add("Contact", "<sip:alice@a.invalid>");
    request.Add("Supported", "path");
    Receive(request, flow);
    ASSERT_EQ(ToCore(), "REGISTER");
    FromCore(sip::MakeResponse(last_.message, 200));
    ASSERT_EQ(ToClient(), "200");
  }
  // The number of contexts at each gateway.
  std::string Held() {
    Serve();
    return absl::StrCat(a_.contexts.size(), " ", b_.contexts.size());
  }
  std::string States() const {
    return absl::StrJoin(pool_->Snapshot(), " ", [](std::string* text, const GatewayStatus& one) {
      *text += NameOf(one.state);
    });
  }

  FakeGateway a_;
  FakeGateway b_;
  std::optional<FakePool> pool_;
  std::optional<CallTable> calls_;
  int dialled_ = 0;
  Message invite_;
  Message accepted_;
};

TEST_F(PoolTest, SharesCallsByNumberAndLoad) {
  for (int i = 0; i < 4; ++i) Talk();
  EXPECT_EQ(Held(), "2 2");
  Report(a_, 0.7);
  for (int i = 0; i < 9; ++i) Talk();
  EXPECT_EQ(Held(), "3 10");
  EXPECT_EQ(pool_->Snapshot()[0].load, 0.7);
  EXPECT_EQ(pool_->Snapshot()[1].calls, 10);
}

TEST_F(PoolTest, ADrainingGatewayKeepsItsCallsAndGetsNoMore) {
  Talk();
  Report(a_, 0, /*draining=*/true);
  for (int i = 0; i < 3; ++i) Talk();
  EXPECT_EQ(Held(), "1 3");
  EXPECT_EQ(States(), "draining up");
  Report(a_);
  Talk();
  EXPECT_EQ(Held(), "2 3");
}

TEST_F(PoolTest, TriesAnotherGatewayAndReleasesWhatTheFirstMayHaveMade) {
  for (const absl::Status& status :
       {absl::FailedPreconditionError("draining"), absl::ResourceExhaustedError("full"),
        absl::UnavailableError("closed"), absl::DeadlineExceededError("hung")}) {
    Report(a_);
    Dial();
    a_.ReplyOnce(status);
    EXPECT_EQ(Held(), "0 1") << status;
    ASSERT_EQ(ToCore(), "INVITE");
    FromCore(Response(last_.message, 486));
    EXPECT_EQ(ToCore(), "ACK");
    EXPECT_EQ(Held(), "0 0");
  }
}

TEST_F(PoolTest, Answers503WhenAllDrain) {
  Dial();
  a_.ReplyOnce(absl::FailedPreconditionError("draining"));
  b_.ReplyOnce(absl::FailedPreconditionError("draining"));
  EXPECT_EQ(ToClient(), "100 503");
  EXPECT_EQ(States(), "draining draining");
}

TEST_F(PoolTest, KeepsTheForksOfACallTogether) {
  FromClient(Request("INVITE"));
  ASSERT_EQ(ToCore(), "INVITE");
  const Message invite = last_.message;
  for (const char* tag : {"bob", "carol"}) {
    Message early = Response(invite, 183, kCoreAnswer, tag);
    early.Add("Require", "100rel");
    early.Add("RSeq", "1");
    FromCore(early);
    Serve();
  }
  EXPECT_EQ(Held(), "2 0");
}

TEST_F(PoolTest, EndsOnlyTheCallsOfADeadGatewayAndReleasesThemWhenItReturns) {
  Talk();
  Talk();
  Check(a_, absl::DeadlineExceededError("hung"));
  Talk();
  Talk();
  simulation_.RunFor(9900ms);
  EXPECT_EQ(ToClient(), "");
  EXPECT_EQ(States(), "unreachable up");
  simulation_.RunFor(200ms);
  EXPECT_EQ(States(), "dead up");
  EXPECT_EQ(ToClient(), "BYE");
  EXPECT_EQ(ToCore(), "BYE");
  EXPECT_EQ(last_.message.call_id(), "call-1");
  EXPECT_EQ(Held(), "1 3");
  Report(a_);
  a_.ListContexts();
  EXPECT_EQ(Held(), "0 3");
  EXPECT_EQ(States(), "up up");
}

TEST_F(PoolTest, AShortSilenceEndsNoCall) {
  Talk();
  Check(a_, absl::UnavailableError(""));
  simulation_.RunFor(9s);
  Report(a_);
  simulation_.RunFor(20s);
  EXPECT_EQ(ToClient(), "");
}

TEST_F(PoolTest, OurOwnStallIsNotTheGatewaysSilence) {
  Talk();
  Check(a_, absl::DeadlineExceededError(""));
  simulation_.scheduler.AdvanceTo(simulation_.scheduler.now() + 20s);
  EXPECT_EQ(States(), "unreachable up");
  Report(a_);
  simulation_.RunFor(20s);
  EXPECT_EQ(ToClient(), "");
}

TEST_F(PoolTest, OneFailedCheckIsNoDeathHoweverRareTheChecks) {
  const PoolOptions options{.health_interval = 10s, .dead_after = 5s};
  FakeGateway gateway;
  Health health(simulation_.scheduler, gateway, kAddressA, options, {[] {}, [] {}});
  health.NoteAnswer();
  Check(gateway, absl::DeadlineExceededError(""));
  simulation_.RunFor(1s);
  ASSERT_TRUE(gateway.measured);
  Report(gateway);
  simulation_.RunFor(5s);
  EXPECT_EQ(health.state(), GatewayState::kUp);
}

TEST_F(PoolTest, ACallTakenOverWhileTheWatchWasDownIsReleasedAfterItsGatewaysDeath) {
  Talk();
  Crash();
  Boot();
  a_.watcher.on_end(absl::UnavailableError(""));
  a_.ListContexts();
  simulation_.RunFor(11s);
  EXPECT_EQ(States(), "dead up");
  Report(a_);
  a_.ListContexts();
  EXPECT_EQ(Held(), "0 0");
}

TEST_F(PoolTest, AnOperatorsReleaseEndsTheCall) {
  Talk();
  a_.EndStream(1, 0, v1::EVENT_TYPE_CONTEXT_RELEASED);
  EXPECT_EQ(ToClient(), "BYE");
  EXPECT_EQ(ToCore(), "BYE");
  EXPECT_FALSE(a_.asked());
}

TEST_F(PoolTest, FollowsDnsAndKeepsItsListWhenALookupFails) {
  std::function<void(const Discovery::Addresses&)> found;
  Talk();
  const Discovery discovery(simulation_.scheduler, *pool_, {"gw.example:7000", kAddressB}, 10s,
                            [&](const std::string& host, auto done) {
                              EXPECT_EQ(host, "gw.example");
                              found = std::move(done);
                            });
  const auto look_up = [&](const Discovery::Addresses& addresses) {
    simulation_.RunFor(11s);
    std::exchange(found, nullptr)(addresses);
    return States();
  };
  EXPECT_EQ(look_up(std::vector{*IpAddress::Parse("10.0.0.1")}), "up up");
  EXPECT_EQ(look_up(absl::UnavailableError("")), "up up");
  EXPECT_EQ(look_up(std::vector{*IpAddress::Parse("10.0.0.2")}), "retired up");
  const Message bye = ClientRequest(accepted_, "BYE");
  for (int i = 0; i < 3; ++i) Talk();
  EXPECT_EQ(Held(), "1 3");
  FromClient(bye);
  EXPECT_EQ(Held(), "0 3");
  simulation_.RunFor(2s);
  EXPECT_EQ(States(), "up");
}

TEST_F(PoolTest, StoresOneRecordForACallAndGivesItsReleaseACause) {
  Talk();
  Acknowledge(invite_.cseq().number);
  // One more is in the first Reserve.
  EXPECT_EQ(std::vector<std::string>(absl::StrSplit(a_.commands, "controller_data")).size(), 3);
  FromClient(ClientRequest(accepted_, "BYE"));
  Serve();
  EXPECT_THAT(a_.commands, HasSubstr("cause: \"the client\\'s BYE\""));
}

TEST_F(PoolTest, AfterARestartAByeWaitsForTheAuditAndNeedsItsOwnToken) {
  Talk();
  Crash();
  Boot();
  Message forged = ClientRequest(accepted_, "BYE");
  forged.Replace("Route", {std::string(invite_.Top("Record-Route"))});
  FromClient(forged);
  FromClient(ClientRequest(accepted_, "BYE"));
  simulation_.RunFor(200ms);
  EXPECT_EQ(ToClient(), "");
  a_.ListContexts();
  simulation_.RunFor(100ms);
  EXPECT_EQ(ToClient(), "403");
  EXPECT_EQ(ToCore(), "BYE");
  EXPECT_EQ(last_.flow.remote.ToString(), "198.51.100.7:5070");
  EXPECT_EQ(Held(), "0 0");
}

TEST_F(PoolTest, AfterARestartAChallengedByeMayComeAgainForAWhile) {
  Talk();
  Restart();
  uint32_t last_number = 0;
  for (const int status : {407, 401, 200}) {
    FromClient(ClientRequest(accepted_, "BYE"));
    ASSERT_EQ(ToCore(), "BYE");
    EXPECT_GT(last_.message.cseq().number, last_number);
    last_number = last_.message.cseq().number;
    FromCore(Response(last_.message, status));
    EXPECT_EQ(Held(), "0 0");
  }
  simulation_.RunFor(sip::kTransactionTimeout + 1s);
  FromClient(ClientRequest(accepted_, "BYE"));
  EXPECT_EQ(ToClient(), "407 401 200 403");
}

TEST_F(PoolTest, AfterTwoRestartsTheCoresByeFindsTheClientThatRegisteredAgain) {
  Register(client_);
  Talk();
  Restart();
  Restart();
  sip::Flow again = client_;
  again.connection = 9;
  Register(again);
  FromCore(CoreRequest(invite_, "BYE"));
  EXPECT_EQ(ToClient(), "BYE");
  EXPECT_EQ(last_.flow.connection, 9);
  EXPECT_EQ(Held(), "0 0");
}

TEST_F(PoolTest, AfterARestartOnlyOurOwnUnansweredCallsAreReleased) {
  Ring();
  a_.contexts.insert({77, 78});
  a_.audits[77] = a_.audits[1];
  a_.audits[77].mutable_context()->set_controller("alg-2");
  Restart();
  EXPECT_THAT(a_.contexts, ElementsAre(77, 78));
}

TEST_F(PoolTest, AProbeEndsARecoveredCallThatAPartyHasForgotten) {
  Talk();
  for (const int status : {408, 481}) {
    Restart();
    broken_ = {sip::Protocol::kWs};
    simulation_.RunFor(CallTable::kFirstProbeDelay + 100ms);
    ASSERT_EQ(ToCore(), "OPTIONS");
    EXPECT_GT(last_.message.cseq().number, 1000);
    FromCore(Response(last_.message, status));
    EXPECT_EQ(Held(), status == 481 ? "0 0" : "1 0");
  }
}

TEST_F(PoolTest, ARecoveredCallEndsWithItsSessionTimerOrItsMedia) {
  Talk("90;refresher=uac");
  Talk();
  b_.audits[1].clear_terminations();
  v1::ConnectionPoint& point = *b_.audits[1].add_terminations();
  for (const v1::Transport transport : {v1::TRANSPORT_UDP_DTLS_SCTP, v1::TRANSPORT_DATA_CHANNEL}) {
    v1::LocalStream& stream = *point.add_streams();
    stream.set_stream_id(point.streams_size());
    stream.set_transport(transport);
  }
  Restart();
  b_.EndStream(1, 2);
  simulation_.RunFor(89s);
  EXPECT_EQ(Held(), "1 0");
  simulation_.RunFor(2s);
  EXPECT_EQ(Held(), "0 0");
}

TEST_F(PoolTest, ARecoveredCallIsRefreshedButNotChanged) {
  Talk();
  Restart();
  a_.commands.clear();
  FromClient(ClientRequest(accepted_, "UPDATE", Edit(kClientOffer, "a=dcmap:4", "a=dcmap:6")));
  EXPECT_EQ(ToClient(), "488");

  Message refresh = ClientRequest(accepted_, "INVITE", kClientOffer);
  FromClient(refresh);
  ASSERT_EQ(ToCore(), "INVITE");
  EXPECT_EQ(last_.message.body, invite_.body);
  FromCore(Response(last_.message, 200, kCoreAnswer));
  EXPECT_EQ(ToClient(), "100 200");
  EXPECT_EQ(last_.message.body, accepted_.body);
  Acknowledge(refresh.cseq().number);

  // A late offer cannot be refused, whatever it is.
  FromClient(refresh = ClientRequest(accepted_, "INVITE"));
  ASSERT_EQ(ToCore(), "INVITE");
  FromCore(Response(last_.message, 200, std::string(kCoreAnswer) + "a=other\r\n"));
  EXPECT_EQ(ToClient(), "100 200");
  EXPECT_EQ(last_.message.body, accepted_.body);
  Acknowledge(refresh.cseq().number, kClientOffer);
  EXPECT_THAT(last_.message.body, HasSubstr("m=message 20002"));
  EXPECT_EQ(Held(), "1 0");
  EXPECT_THAT(a_.commands, Not(HasSubstr("streams")));
}

TEST(LastSdp, AnOfferThatBecomesAnAnswerTakesTheOtherRole) {
  LastSdp last{"o=- 1 7 IN IP4 a\r\nm=a\r\na=setup:actpass\r\nm=b\r\na=setup:actpass\r\n"};
  last.NoteReceived("o=- 5 5\r\nm=a\r\na=setup:active\r\nm=b\r\na=setup:passive\r\n");
  EXPECT_EQ(AsAnswer(last),
            "o=- 1 8 IN IP4 a\r\nm=a\r\na=setup:passive\r\nm=b\r\na=setup:active\r\n");
  EXPECT_TRUE(last.Repeats("o=- 5 6\r\nm=a\r\na=setup:actpass\r\nm=b\r\na=setup:passive\r\n"));
  EXPECT_FALSE(last.Repeats("o=- 5 6\r\nm=a\r\na=setup:passive\r\nm=b\r\na=setup:passive\r\n"));
}

TEST(CallRecord, ShrinksToFitAndRefusesWhatIsNoRecord) {
  CallRecord record{"call"};
  const SocketAddress address = testing::At("2001:db8::1", 5060);
  record.ends.client.flow = record.ends.core.flow = {{.address = address}, address};
  for (const std::string& sdp : {std::string(20'000, 'a'), sip::RandomHex(10'000)}) {
    record.sdps.core.sent = sdp;
    const std::string bytes = record.Encode();
    EXPECT_LE(bytes.size(), CallRecord::kMaxSize);
    const bool compressible = sdp.starts_with("aaaaaaaaaaaaaaaa");
    EXPECT_EQ(CallRecord::Decode(bytes).value().sdps.core.sent, compressible ? sdp : "");
    EXPECT_FALSE(CallRecord::Decode(bytes.substr(0, bytes.size() - 3)));
  }
  record.call_id = sip::RandomHex(10'000);
  EXPECT_EQ(record.Encode(), "");
}

TEST(CallRecord, RefusesTextThatWouldAddALineToARequest) {
  CallRecord record;
  const SocketAddress address = testing::At("192.0.2.2", 5060);
  record.ends.client.flow = record.ends.core.flow = {{.address = address}, address};
  sip::Dialog::Saved& end = record.ends.core;
  for (std::string* text : {&record.call_id, &end.address, &end.target, &end.routes.emplace_back(),
                            &record.ends.client.target}) {
    for (const char* value : {"a\rX: y", "a\nX: y", "a"}) {
      *text = value;
      EXPECT_EQ(CallRecord::Decode(record.Encode()).has_value(), *text == "a");
    }
  }
}

}  // namespace
}  // namespace sluice::alg
