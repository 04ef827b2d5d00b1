// What SIPp cannot play: long waits, the gateway's events, and messages at awkward moments.

#include "control/alg/sdp_body.h"
#include "tests/unit/alg/call_bench.h"

namespace sluice::alg {
namespace {

using testing::Crlf;
using ::testing::Not;

constexpr uint32_t kMsrpStream = 2;
const std::string kCoreOffer = Edit(kCoreAnswer, "passive", "actpass");
const std::string kLegacyAnswer = Edit(Edit(kCoreAnswer, "a=msrp-cema\n", ""), "passive", "active");
const std::string kPassiveOffer = Edit(kClientOffer, "dcsa:4 setup:active", "dcsa:4 setup:actpass");

std::string AtPort(const std::string& port) { return Edit(kCoreAnswer, "2855", port); }

sip::Message With(sip::Message message, const std::vector<sip::Header>& headers) {
  for (const sip::Header& header : headers) message.Set(header.name, header.value);
  return message;
}

class DialogTest : public CallTest {
 protected:
  void Client(const Message& message) {
    FromClient(message);
    gateway_.ReplyToAll();
  }
  void Core(const Message& message) {
    FromCore(message);
    gateway_.ReplyToAll();
  }
  void Wait(Duration duration) {
    simulation_.RunFor(duration);
    gateway_.ReplyToAll();
  }
  // Each expects just these messages, and gives the last.
  Message AtCore(const std::string& names) {
    EXPECT_EQ(ToCore(), names);
    return last_.message;
  }
  Message AtClient(const std::string& names) {
    EXPECT_EQ(ToClient(), names);
    return last_.message;
  }
  Message Ack(const Message& response, const std::string& sdp = "") {
    return With(ClientRequest(accepted_, "ACK", sdp),
                {{"CSeq", absl::StrCat(response.cseq().number, " ACK")}});
  }
  void Establish(const std::string& offer = kClientOffer, const std::string& answer = kCoreAnswer,
                 const std::vector<sip::Header>& response_headers = {}) {
    Client(With(Request("INVITE", offer), {{"Contact", "<sip:alice@a.invalid>"}}));
    invite_ = AtCore("INVITE");
    Core(With(Response(invite_, 200, answer), response_headers));
    accepted_ = AtClient("100 200");
    Client(Ack(accepted_));
  }
  void Settle() {
    Establish();
    AtCore("ACK");
  }
  void ExpectHungUp() {
    const Message to_client = AtClient("BYE");
    EXPECT_EQ(to_client.uri, "sip:alice@a.invalid");
    EXPECT_EQ(to_client.from_tag(), "bob");
    const Message to_core = AtCore("BYE");
    EXPECT_EQ(last_.flow.remote.ToString(), "198.51.100.7:5070");
    EXPECT_GT(to_core.cseq().number, invite_.cseq().number);
    Core(Response(to_core, 200));
    Client(Response(to_client, 200));
    EXPECT_EQ(ToClient() + ToCore(), "");
    ExpectNothingHeld();
  }
};

TEST_F(DialogTest, ReturnsToTheForkThatWinsAndToItsLatestExchange) {
  Invite();
  Answer(183, AtPort("3001"), "one");
  const Message early = AtClient("183");
  Client(ClientRequest(early, "UPDATE", kClientOffer));
  Core(Response(AtCore("UPDATE"), 200, AtPort("3011")));
  Answer(183, AtPort("3002"), "two");
  EXPECT_EQ(gateway_.core_port, 3002);
  Answer(200, "", "one");
  AtClient("200 183 200");
  EXPECT_EQ(gateway_.core_port, 3011);
  accepted_ = last_.message;
  Client(Ack(accepted_));
  AtCore("ACK");
  ExpectCallHeld();
}

TEST_F(DialogTest, TellsAPartyThePortAndTheKeyThatARepeatedUpdateHasChanged) {
  const std::string audio = Crlf(
      "m=audio 4000 RTP/SAVP 0\nc=IN IP4 198.51.100.2\na=crypto:1 "
      "AES_CM_128_HMAC_SHA1_80 inline:WVNfX19zZW1jdGwgKCkgewkyMjA7fQp9CnVubGVz\n");
  const std::string plain = Crlf("m=audio 4002 RTP/AVP 0\nc=IN IP4 198.51.100.2\n");
  const auto key_in = [](const Message& message) {
    return message.body.substr(message.body.find("inline:"), 47);
  };
  Client(With(Request("INVITE", kClientOffer), {{"Contact", "<sip:alice@a.invalid>"}}));
  invite_ = AtCore("INVITE");
  Answer(183, AtPort("3001"), "one");
  Client(ClientRequest(AtClient("100 183"), "UPDATE", kClientOffer + audio));
  Core(Response(AtCore("UPDATE"), 200, AtPort("3001") + plain));
  const Message early = AtClient("200");
  Answer(183, AtPort("3002"), "two");
  Answer(200, "", "one");
  accepted_ = AtClient("183 200");
  Client(Ack(accepted_));

  const Message to_core = AtCore("ACK INVITE");
  EXPECT_THAT(to_core.body, HasSubstr("m=audio 20004"));
  Core(Response(to_core, 200, AtPort("3001") + plain));
  const Message to_client = AtClient("INVITE");
  EXPECT_NE(key_in(to_client), key_in(early));
  Client(Response(to_client, 200, Edit(kClientOffer, "actpass", "passive") + audio));
  Wait(10s);
  EXPECT_EQ(ToClient() + " " + ToCore(), "ACK ACK");
  ExpectCallHeld();
}

TEST_F(DialogTest, GoesOnWhenAnEarlyDialogEnds) {
  Invite();
  Answer(183, AtPort("3001"), "one");
  Client(ClientRequest(AtClient("183"), "BYE"));
  Core(Response(AtCore("BYE"), 200));
  Answer(200, AtPort("3002"), "two");
  accepted_ = AtClient("200 200");
  Client(Ack(accepted_));
  Wait(20s);
  AtCore("ACK");
  EXPECT_EQ(gateway_.core_port, 3002);
  ExpectCallHeld();
}

TEST_F(DialogTest, LetsACallRingWhoseEarlyMediaHasDied) {
  Invite();
  Answer(183);
  gateway_.EndStream(1, kMsrpStream);
  Wait(20s);
  Answer(200);
  accepted_ = AtClient("183 200");
  Client(Ack(accepted_));
  Wait(5s + 100ms);
  AtCore("ACK BYE");
  ExpectNothingHeld();
}

TEST_F(DialogTest, UndoesAnEarlyAnswerWhenItsReInviteFails) {
  Settle();
  Client(ClientRequest(accepted_, "INVITE", kClientOffer));
  const Message again = AtCore("INVITE");
  Core(Response(again, 183, AtPort("3001")));
  EXPECT_EQ(gateway_.core_port, 3001);
  Core(Response(again, 486));
  EXPECT_EQ(gateway_.core_port, 2855);
  ExpectCallHeld();
}

TEST_F(DialogTest, KeepsOffersOutWhileALateOneIsDue) {
  Settle();
  Client(ClientRequest(accepted_, "INVITE"));
  const Message empty = AtCore("INVITE");
  Client(ClientRequest(accepted_, "UPDATE", kClientOffer));
  AtClient("100 491");
  Client(ClientRequest(accepted_, "INVITE", kClientOffer));
  EXPECT_TRUE(AtClient("100 500").Find("Retry-After"));

  Core(Response(empty, 183, kCoreOffer));
  EXPECT_EQ(AtClient("183").body, "");  // An unreliable response cannot offer.
  Core(Response(empty, 200, kCoreOffer));
  const Message offer = AtClient("200");
  EXPECT_THAT(offer.body, HasSubstr("a=dcmap:4"));
  for (int repeat = 0; repeat < 2; ++repeat) {
    Client(Ack(offer, Edit(kClientOffer, "actpass", "passive")));
    EXPECT_THAT(AtCore("ACK").body, HasSubstr("m=message 20002"));
  }
}

TEST_F(DialogTest, FailsTheInviteWhenAPrackLacksTheAnswer) {
  Client(sent_ = Request("INVITE"));
  invite_ = AtCore("INVITE");
  Core(With(Response(invite_, 183, kCoreOffer), {{"Require", "100rel"}, {"RSeq", "5"}}));
  Client(With(ClientRequest(AtClient("100 183"), "PRACK"), {{"RAck", "5 1 INVITE"}}));
  AtClient("488 500");
  AtCore("CANCEL");
  ExpectNothingHeld();
}

TEST_F(DialogTest, EndsBothSidesOnceAfterABadAnswerToAReInvite) {
  Settle();
  Client(ClientRequest(accepted_, "INVITE", kClientOffer));
  Core(Response(AtCore("INVITE"), 200, "hello"));
  AtClient("100 488 BYE");
  AtCore("ACK BYE");
  ExpectNothingHeld();
}

TEST_F(DialogTest, HangsUpWithoutAnAck) {
  Connect();
  Wait(Call::kAckTimeout + 100ms);
  AtClient("BYE");
  AtCore("BYE");
  ExpectNothingHeld();
}

TEST_F(DialogTest, ReleasesSilentlyWhenTheRefreshesStop) {
  Establish(kClientOffer, kCoreAnswer, {{"x", "90;refresher=uac"}});
  Wait(80s);
  Client(With(ClientRequest(accepted_, "UPDATE"), {{"Supported", "timer"}, {"Min-SE", "2000"}}));
  const Message refresh = AtCore("ACK UPDATE");
  EXPECT_EQ(refresh.Top("Session-Expires"), "2000");
  Core(With(Response(refresh, 200), {{"Session-Expires", "100;refresher=uac"}}));
  Wait(99s);
  ExpectCallHeld();
  Wait(2s);
  ExpectNothingHeld();
  EXPECT_EQ(ToClient() + ToCore(), "200");
}

TEST_F(DialogTest, ProbesPartiesThatHaveNoSessionTimer) {
  Settle();
  for (const int status : {405, 481}) {
    Wait(1800s + 100ms);
    const Message to_core = AtCore("OPTIONS");
    Client(Response(AtClient("OPTIONS"), 200));
    ExpectCallHeld();
    Core(Response(to_core, status));
  }
  ExpectHungUp();
}

TEST_F(DialogTest, HangsUpAfterAGraceWhenTheLastLegDies) {
  Settle();
  gateway_.EndStream(7, kMsrpStream);
  Wait(10s);
  gateway_.EndStream(1, kMsrpStream);
  Wait(4900ms);
  ExpectCallHeld();
  Wait(200ms);
  ExpectHungUp();
}

TEST_F(DialogTest, TakesAByeInTheGrace) {
  Settle();
  gateway_.EndStream(1, kMsrpStream);
  Client(ClientRequest(accepted_, "BYE"));
  Core(Response(AtCore("BYE"), 200));
  Wait(10s);
  EXPECT_EQ(ToClient() + ToCore(), "200");
}

TEST_F(DialogTest, WaitsInTheGraceForTheAnswerToANewOffer) {
  Settle();
  gateway_.EndStream(1, kMsrpStream);
  Client(ClientRequest(accepted_, "INVITE",
                       Edit(Edit(kClientOffer, "dcmap:4", "dcmap:6"), "dcsa:4", "dcsa:6")));
  const Message again = AtCore("INVITE");
  Core(Response(again, 100));
  Wait(20s);
  ExpectCallHeld();
  Core(Response(again, 488));
  AtClient("100 488");
  AtCore("ACK");
  Wait(5s + 100ms);
  ExpectHungUp();
}

TEST_F(DialogTest, ResumesItsWatchAndHangsUpOnlyAfterARestart) {
  Settle();
  gateway_.EndStream(7, kMsrpStream);
  for (const uint64_t instance : {1, 2}) {
    ExpectCallHeld();
    gateway_.watcher.on_end(absl::UnavailableError(""));
    Wait(1s);
    EXPECT_EQ(gateway_.watch_request.instance_id(), 1);
    EXPECT_EQ(gateway_.watch_request.after_sequence(), 1);
    if (instance == 2) gateway_.Restart();
    gateway_.Greet(instance);
  }
  ExpectHungUp();
}

TEST_F(DialogTest, SparesACallThatTheNewGatewayMadeBeforeTheWatchWasBack) {
  gateway_.watcher.on_end(absl::UnavailableError(""));
  Settle();
  gateway_.Greet(2);
  ExpectCallHeld();
}

TEST_F(DialogTest, FailsARingingCallWhenTheGatewayRestarts) {
  Invite();
  Answer(180, "");
  gateway_.Restart();
  gateway_.Greet(2);
  AtClient("180 500");
  AtCore("CANCEL");
  ExpectNothingHeld();
}

TEST_F(DialogTest, RepeatsItsOwnOfferAfterGlareAndShiftsLaterRequests) {
  Establish(kPassiveOffer, kLegacyAnswer, {{"Session-Expires", "600;refresher=uas"}});
  const Message first = AtCore("ACK INVITE");
  EXPECT_THAT(first.body, Not(HasSubstr("msrp-cema")));
  EXPECT_EQ(first.Top("Session-Expires"), "600;refresher=uas");
  Client(ClientRequest(accepted_, "UPDATE", kPassiveOffer));
  AtClient("491");
  Core(Response(first, 491));
  AtCore("ACK");
  ASSERT_TRUE(simulation_.RunUntil([&] {
    gateway_.ReplyToAll();
    return ToCore() == "INVITE";
  }));
  const Message second = last_.message;
  for (int repeat = 0; repeat < 2; ++repeat) {
    Core(Response(second, 200, kLegacyAnswer));
    EXPECT_EQ(AtCore("ACK").cseq().number, 3);
  }
  Client(With(ClientRequest(accepted_, "INVITE", kPassiveOffer), {{"CSeq", "2 INVITE"}}));
  const Message shifted = AtCore("INVITE");
  EXPECT_EQ(shifted.cseq().number, 4);
  Client(With(ClientRequest(accepted_, "PRACK"), {{"CSeq", "3 PRACK"}, {"RAck", "9 2 INVITE"}}));
  EXPECT_EQ(AtCore("PRACK").Top("RAck"), "9 4 INVITE");
  Core(Response(shifted, 200, kLegacyAnswer));
  EXPECT_EQ(AtClient("100 200").cseq().number, 2);
}

TEST_F(DialogTest, HangsUpWhenItsOwnOfferIsRefused) {
  Establish(kPassiveOffer, kLegacyAnswer);
  Core(Response(AtCore("ACK INVITE"), 488));
  AtClient("BYE");
  AtCore("ACK BYE");
  ExpectNothingHeld();
}

sip::Message Multipart(const std::string& body) {
  return {.headers = {{"c", R"(Multipart/Mixed; boundary="b")"}}, .body = Crlf(body)};
}

TEST(SdpBody, ReplacesTheSessionAndDropsOtherSdp) {
  const std::string plain =
      "--b\n\ntext\n--b\nContent-Type: multipart/alternative;\n boundary=b2\n\n";
  const sip::Message message = Multipart(
      "preamble\n--b \nContent-Type: application/sdp\nContent-Disposition: early-session\n\nv=1\n" +
      plain + "--b2\ncontent-type: application/SDP\nContent-Length: 3\n\nv=0\n--b2--\n--b--");
  EXPECT_EQ(SdpBody::Of(message).sdp, "v=0\r\n");
  EXPECT_EQ(WithSdp(message, "other").body,
            Crlf("--b\n\ntext\n--b\nContent-Type: multipart/alternative; boundary=b2\n\n--b2\n"
                 "content-type: application/SDP\nContent-Length: 5\n\nother\n--b2--\n\n--b--\n"));
  EXPECT_EQ(WithoutSdp(message).body, Crlf("--b\n\ntext\n--b--\n"));
}

TEST(SdpBody, LeavesABodyWithoutSdpAlone) {
  const sip::Message message = Multipart("x\n--b\nContent-Type:application/isup\n\n\1\2\n--b--y");
  EXPECT_FALSE(SdpBody::Of(message).fault);
  EXPECT_EQ(WithoutSdp(message).ToString(), message.ToString());
}

TEST(SdpBody, RefusesWhatItCannotRead) {
  std::string many;
  for (size_t i = 0; i <= SdpBody::kMaxParts; ++i) many += "--b\n\nx\n";
  std::string deep = "\nx";
  for (int i = 0; i < SdpBody::kMaxDepth; ++i) {
    deep = absl::StrCat("Content-Type: multipart/mixed;boundary=", i, "\n\n--", i, "\n", deep,
                        "\n--", i, "--");
  }
  const std::pair<std::string, int> cases[] = {
      {"--b\nContent-Type: application/sdp\n\nv=0\n", 400},
      {"--b--", 400},
      {many + "--b--", 400},
      {"--b\n" + deep + "\n--b--", 400},
      {"--b\nContent-Type: application/sdp\nContent-Transfer-Encoding: base64\n\ndj0w\n--b--",
       415}};
  for (const auto& [body, status] : cases) {
    EXPECT_EQ(SdpBody::Of(Multipart(body)).fault.value_or(sip::Refusal{}).status, status) << body;
    EXPECT_EQ(WithoutSdp(Multipart(body)).body, "") << body;
  }
}

}  // namespace
}  // namespace sluice::alg
