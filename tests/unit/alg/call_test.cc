#include "tests/unit/alg/call_bench.h"

namespace sluice::alg {
namespace {

TEST_F(CallTest, TranslatesBothWaysAndReleasesOnTheClientsBye) {
  Connect();
  EXPECT_THAT(invite_.body, HasSubstr("m=message 20002 TCP/MSRP"));
  EXPECT_THAT(accepted_.body, HasSubstr("m=application 20001 UDP/DTLS/SCTP"));
  FromClient(ClientRequest(accepted_, "ACK", kClientOffer));
  EXPECT_EQ(ToCore(), "ACK");
  EXPECT_EQ(last_.message.body, "");
  ExpectCallHeld();
  FromClient(ClientRequest(accepted_, "BYE"));
  EXPECT_EQ(ToCore(), "BYE");
  ExpectNothingHeld();
}

TEST_F(CallTest, ReleasesOnTheCoresByeThoughTheClientIsGone) {
  Connect();
  broken_ = {sip::Protocol::kWs};
  FromCore(CoreRequest(invite_, "BYE"));
  EXPECT_EQ(ToCore(), "430");
  ExpectNothingHeld();
}

TEST_F(CallTest, ReleasesOnFailureAndTakesTheRetry) {
  for (const int status : {407, 486, 503}) {
    Invite();
    Answer(status);
    EXPECT_EQ(ToClient(), status == 503 ? "500" : std::to_string(status));
    EXPECT_EQ(last_.message.body, "");
    EXPECT_EQ(ToCore(), "ACK");
    ExpectNothingHeld();
  }
}

TEST_F(CallTest, ReleasesWhenTheCoreIsSilent) {
  Invite();
  simulation_.RunFor(33s);
  EXPECT_EQ(ToClient(), "408");
  ExpectNothingHeld();
}

TEST_F(CallTest, ReleasesOnCancelAndEndsA2xxThatCrossedIt) {
  Invite();
  Answer(180, "");
  FromClient(SameBranch(sent_, "CANCEL"));
  ExpectNothingHeld();
  Answer(200);
  EXPECT_EQ(ToClient(), "180 200 487");
  EXPECT_EQ(ToCore(), "CANCEL ACK BYE");
}

TEST_F(CallTest, ReleasesOnCancelDuringTheReserve) {
  FromClient(sent_ = Request("INVITE", kClientOffer));
  FromClient(SameBranch(sent_, "CANCEL"));
  ExpectNothingHeld();
  EXPECT_EQ(ToClient(), "100 200 487");
  EXPECT_EQ(ToCore(), "");
}

TEST_F(CallTest, ReleasesOnCancelDuringTheAnswer) {
  Invite();
  FromCore(Response(invite_, 200, kCoreAnswer));
  FromClient(SameBranch(sent_, "CANCEL"));
  ExpectNothingHeld();
  EXPECT_EQ(ToClient(), "200 487");
  EXPECT_EQ(ToCore(), "ACK BYE");
}

TEST_F(CallTest, KeepsTheOrderOfResponsesAndRepeatsAnEarlyAnswer) {
  Invite();
  FromCore(Response(invite_, 183, kCoreAnswer));
  FromCore(Response(invite_, 180));
  FromCore(Response(invite_, 200, kCoreAnswer));
  FromCore(Response(invite_, 200, kCoreAnswer));
  ExpectCallHeld();
  EXPECT_EQ(ToClient(), "183 180 200");
  EXPECT_THAT(last_.message.body, HasSubstr("a=dcmap:4"));
}

TEST_F(CallTest, RefusesABadOfferWithAWarning) {
  const std::tuple<std::string, const char*, const char*> cases[] = {
      {"hello", "100 400", "SDP line 1"},
      {Edit(kClientOffer, "a=dcmap", "a=other"), "100 488", "a=dcmap"}};
  for (const auto& [sdp, responses, warning] : cases) {
    FromClient(Request("INVITE", sdp));
    EXPECT_EQ(ToClient(), responses);
    EXPECT_THAT(Warning(), HasSubstr(warning));
  }
  Message multipart = Request("INVITE", kClientOffer);
  multipart.Set("Content-Type", "multipart/mixed;boundary=x");
  FromClient(multipart);
  EXPECT_EQ(ToClient(), "100 400");
  EXPECT_EQ(ToCore(), "");
  ExpectNothingHeld();
}

TEST_F(CallTest, EndsBothSidesAfterABadAnswer) {
  for (const char* sdp : {"hello", ""}) {
    Invite();
    Answer(200, sdp);
    EXPECT_EQ(ToClient(), "488");
    EXPECT_THAT(Warning(), HasSubstr("answer"));
    EXPECT_EQ(ToCore(), "ACK BYE");
    ExpectNothingHeld();
  }
  Invite();
  Answer(183, "hello");
  EXPECT_EQ(ToClient(), "488");
  EXPECT_EQ(ToCore(), "CANCEL");
  ExpectNothingHeld();
}

TEST_F(CallTest, EndsBothSidesWhenTheGatewayIsFullAtTheAnswer) {
  Invite();
  FromCore(Response(invite_, 200, kCoreAnswer));
  gateway_.ReplyOnce();
  gateway_.ReplyOnce(absl::ResourceExhaustedError("no port"));
  EXPECT_EQ(ToClient(), "503");
  EXPECT_EQ(ToCore(), "ACK BYE");
  ExpectNothingHeld();
}

TEST_F(CallTest, ReclaimsAContextWhoseReplyCameTooLate) {
  FromClient(Request("INVITE", kClientOffer));
  gateway_.ReplyOnce(absl::DeadlineExceededError(""));
  EXPECT_EQ(ToClient(), "100 503");
  EXPECT_THAT(gateway_.contexts, ElementsAre(1));
  ExpectNothingHeld();
}

TEST_F(CallTest, RepeatsAReleaseThatDidNotArrive) {
  Connect();
  FromClient(ClientRequest(accepted_, "BYE"));
  gateway_.ReplyOnce(absl::UnavailableError(""));
  simulation_.RunFor(Contexts::kRetryDelay + 1s);
  ExpectNothingHeld();
}

TEST_F(CallTest, SparesTheCallThatGotTheSameIdFromARestartedGateway) {
  Connect();
  const Message bye = ClientRequest(accepted_, "BYE");
  gateway_.Restart();
  call_id_ = "call-2";
  FromClient(Request("INVITE", kClientOffer));
  gateway_.ReplyToAll();
  EXPECT_EQ(ToClient(), "100 BYE");
  EXPECT_EQ(last_.message.call_id(), "call-1");
  FromClient(bye);
  ExpectCallHeld();
}

TEST_F(CallTest, KeepsTheFirstForkAndEndsTheSecond) {
  Connect();
  Answer(200, kCoreAnswer, "carol");
  EXPECT_EQ(ToClient(), "");
  EXPECT_EQ(ToCore(), "ACK BYE");
  EXPECT_EQ(last_.message.to_tag(), "carol");
  FromClient(ClientRequest(Response(sent_, 200, "", "carol"), "BYE"));
  ExpectCallHeld();
}

TEST_F(CallTest, RefreshesAfterGlareAndARefusedChange) {
  Connect();
  FromClient(ClientRequest(accepted_, "INVITE", Edit(kClientOffer, "actpass", "holdconn")));
  EXPECT_EQ(ToClient(), "100 488");

  FromClient(ClientRequest(accepted_, "UPDATE", kClientOffer));
  ASSERT_EQ(ToCore(), "UPDATE");
  const Message crossed = last_.message;
  FromCore(CoreRequest(invite_, "UPDATE", kCoreAnswer));
  EXPECT_EQ(ToCore(), "491");
  FromCore(Response(crossed, 491));
  EXPECT_EQ(ToClient(), "491");

  FromClient(ClientRequest(accepted_, "INVITE", kClientOffer));
  ASSERT_EQ(ToCore(), "INVITE");
  EXPECT_EQ(last_.message.body, invite_.body);
  FromCore(Response(last_.message, 200, kCoreAnswer));
  EXPECT_EQ(ToClient(), "100 200");
  EXPECT_EQ(last_.message.body, accepted_.body);
  ExpectCallHeld();
}

TEST_F(CallTest, ReleasesWhenARefreshFindsTheDialogGone) {
  Connect();
  FromClient(ClientRequest(accepted_, "UPDATE"));
  ASSERT_EQ(ToCore(), "UPDATE");
  FromCore(Response(last_.message, 481));
  ExpectNothingHeld();
  FromClient(ClientRequest(accepted_, "INVITE", kClientOffer));
  EXPECT_EQ(ToClient(), "481 100 481");
}

TEST_F(CallTest, RefusesADuplicateAndCallsBeyondTheLimit) {
  Connect();
  FromClient(Request("INVITE", kClientOffer));
  EXPECT_EQ(ToClient(), "100 482");
  ExpectCallHeld();
  call_id_ = "call-2";
  Connect();
  call_id_ = "call-3";
  FromClient(Request("INVITE", kClientOffer));
  EXPECT_EQ(ToClient(), "100 503");
}

}  // namespace
}  // namespace sluice::alg
