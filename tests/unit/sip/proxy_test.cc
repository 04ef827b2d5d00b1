#include <gmock/gmock.h>

#include "tests/unit/sip/plain_proxy.h"

namespace sluice::sip {
namespace {

using ::testing::ElementsAre;
using ::testing::EndsWith;
using ::testing::StartsWith;

using ProxyTest = testing::PlainProxy;

TEST_F(ProxyTest, RecordsARouteForEachSideAndFollowsItBothWays) {
  Connect();
  EXPECT_EQ(invite_.Find("Max-Forwards"), "69");
  EXPECT_THAT(std::string(invite_.Top("Via")), StartsWith("SIP/2.0/UDP 198.51.100.10:5060;"));
  const auto routes = invite_.Values("Record-Route");
  EXPECT_THAT(std::vector<std::string>(routes.begin(), routes.end()),
              ElementsAre(EndsWith("@198.51.100.10:5060;transport=udp;lr>"),
                          EndsWith("@192.0.2.10:8080;transport=ws;lr>")));
  EXPECT_EQ(accepted_.Values("Via").size(), 1);

  FromClient(ClientRequest(accepted_, "ACK"));
  EXPECT_EQ(ToCore(), "ACK");
  EXPECT_EQ(last_.flow.remote, testing::At("198.51.100.7", 5070));
  EXPECT_FALSE(last_.message.Find("Route"));

  FromCore(CoreRequest(invite_, "BYE"));
  EXPECT_EQ(ToClient(), "BYE");
  EXPECT_EQ(last_.flow, client_);
  FromClient(Response(last_.message, 200));
  EXPECT_EQ(ToCore(), "200");
}

TEST_F(ProxyTest, RefusesATokenOfAnotherCallOrSide) {
  Connect();
  FromClient(CoreRequest(invite_, "BYE"));
  EXPECT_EQ(ToClient(), "403");
  call_id_ = "call-2";
  FromCore(CoreRequest(invite_, "BYE"));
  EXPECT_EQ(ToCore(), "403");
  EXPECT_EQ(ToClient(), "");
}

TEST_F(ProxyTest, SendsInitialRequestsOnlyToTheNextHopAndWithoutAnAssertedIdentity) {
  Message request = Request("MESSAGE");
  request.uri = "sip:bob@203.0.113.1";
  request.Add("P-Asserted-Identity", "<sip:boss@ims.example>");
  FromClient(request);
  EXPECT_EQ(ToCore(), "MESSAGE");
  EXPECT_EQ(last_.flow, core_);
  EXPECT_FALSE(last_.message.Find("P-Asserted-Identity"));
}

TEST_F(ProxyTest, AnswersWhatItDoesNotForward) {
  const std::tuple<const char*, const char*, const char*> cases[] = {{"Max-Forwards", "0", "483"},
                                                                     {"Max-Forwards", "x", "400"},
                                                                     {"Proxy-Require", "x", "420"},
                                                                     {"CSeq", "1 BYE", "400"}};
  for (const auto& [name, value, status] : cases) {
    Message request = Request("INVITE");
    request.Set(name, value);
    FromClient(request);
    EXPECT_EQ(ToClient(), status);
    EXPECT_TRUE(last_.message.Find("Warning"));
  }
  FromClient(Request("CANCEL"));
  Message ping = Request("OPTIONS");
  ping.uri = "sip:192.0.2.10:8080";
  FromClient(ping);
  EXPECT_EQ(ToClient(), "481 200");
  FromCore(Request("INVITE"));
  EXPECT_EQ(ToCore(), "403");
}

TEST_F(ProxyTest, DropsAStrayResponse) {
  FromCore(Response(Request("INVITE"), 200));
  EXPECT_EQ(ToClient(), "");
  EXPECT_EQ(discards_, 1);
}

TEST_F(ProxyTest, RetransmitsOverUdpAndThenGivesUp) {
  Invite();
  FromClient(sent_);
  simulation_.RunFor(kTransactionTimeout + 1s);
  EXPECT_EQ(ToCore(), "INVITE INVITE INVITE INVITE INVITE INVITE");
  EXPECT_EQ(ToClient(), "408");
}

TEST_F(ProxyTest, AnswersOnlyAsManyRepeatsAsAPeerSends) {
  const Message request = CoreRequest(Request("INVITE"), "INFO");
  FromCore(request);
  EXPECT_EQ(ToCore(), "403");
  for (int repeat = 1; repeat <= 12; ++repeat) {
    FromCore(request);
    EXPECT_EQ(ToCore(), repeat <= 10 ? "403" : "") << repeat;
  }
}

TEST_F(ProxyTest, PassesARepeated2xxButAcknowledgesARepeatedFailure) {
  Connect();
  FromCore(Response(invite_, 200));
  EXPECT_EQ(ToClient(), "200");
  Invite();
  FromCore(Response(invite_, 486));
  FromCore(Response(invite_, 486));
  EXPECT_EQ(ToClient(), "486");
  FromClient(SameBranch(sent_, "ACK"));
  EXPECT_EQ(ToCore(), "ACK ACK");
}

TEST_F(ProxyTest, HoldsACancelUntilTheCoreHasResponded) {
  Invite();
  FromClient(SameBranch(sent_, "CANCEL"));
  EXPECT_EQ(ToClient(), "200");
  EXPECT_EQ(ToCore(), "");
  FromCore(Response(invite_, 100));
  EXPECT_EQ(ToCore(), "CANCEL");
  EXPECT_EQ(last_.message.Top("Via"), invite_.Top("Via"));
  FromCore(Response(invite_, 487));
  EXPECT_EQ(ToClient(), "487");
}

TEST_F(ProxyTest, CancelsACallThatRingsForEver) {
  Invite();
  FromCore(Response(invite_, 180));
  simulation_.RunFor(kTimerC + 100ms);
  EXPECT_EQ(ToClient(), "180 408");
  EXPECT_EQ(ToCore(), "CANCEL");
}

TEST_F(ProxyTest, SendsALargeRequestByTcpOrElseByUdp) {
  FromClient(Request("MESSAGE", std::string(1300, 'x')));
  EXPECT_EQ(ToCore(), "MESSAGE");
  EXPECT_EQ(last_.flow.local, core_tcp_);
  EXPECT_THAT(std::string(last_.message.Top("Via")), StartsWith("SIP/2.0/TCP"));
  broken_ = {Protocol::kTcp};
  FromClient(Request("MESSAGE", std::string(1300, 'x')));
  EXPECT_EQ(ToCore(), "MESSAGE");
  EXPECT_EQ(last_.flow, core_);
  EXPECT_EQ(last_.message.Values("Via").size(), 2);
}

TEST_F(ProxyTest, FailsARequestForADeadFlowAtOnce) {
  Connect();
  broken_ = {Protocol::kWs};
  FromCore(CoreRequest(invite_, "BYE"));
  EXPECT_EQ(ToCore(), "430");
}

TEST_F(ProxyTest, LetsACallEndUnderOverload) {
  Start(*this, {.max_transactions = 40});
  Connect();
  for (int i = 0; i < 20; ++i) FromClient(Request("MESSAGE"));
  EXPECT_EQ(ToClient(), "503 503 503");
  FromClient(ClientRequest(accepted_, "BYE"));
  EXPECT_THAT(ToCore(), EndsWith("MESSAGE BYE"));
}

TEST_F(ProxyTest, KeepsRoomForARealDialogFromRequestsThatOnlyClaimOne) {
  Start(*this, {.max_transactions = 40});
  Connect();
  for (int i = 0; i < 20; ++i) {
    Message request = Request("INFO");
    request.Set("To", "<sip:bob@ims.example>;tag=made-up");
    FromClient(request);
  }
  EXPECT_EQ(ToClient(), "503 503");
  FromClient(ClientRequest(accepted_, "BYE"));
  EXPECT_THAT(ToCore(), EndsWith("INFO BYE"));
}

TEST_F(ProxyTest, LimitsEachSourceAndKeepsTheAckOfItsRefusal) {
  Start(*this, {.calls_per_source = 2, .requests_per_source = 1});
  Connect();
  Invite();
  FromClient(sent_ = Request("INVITE"));
  EXPECT_EQ(ToClient(), "503");
  EXPECT_EQ(last_.message.Find("Retry-After"), "1");
  Message ack = SameBranch(sent_, "ACK");
  ack.Set("To", *last_.message.Find("To"));
  FromClient(ack);
  for (int i = 0; i < 2; ++i) FromClient(Request("MESSAGE"));
  FromClient(ClientRequest(accepted_, "BYE"));
  EXPECT_EQ(ToClient(), "503");
  EXPECT_EQ(ToCore(), "MESSAGE BYE");

  for (const char* ip : {"2001:db8:a::1", "2001:db8:a::2", "2001:db8:a::3", "2001:db8:b::1"}) {
    Receive(Request("INVITE"), {client_.local, testing::At(ip, 1), 9});
  }
  simulation_.RunFor(510ms);
  FromClient(Request("INVITE"));
  EXPECT_EQ(ToClient(), "100 100 503 100 100");
}

TEST_F(ProxyTest, SendsARequestWithAToTagButNoTokenOnlyToTheNextHop) {
  Message request = Request("INFO");
  request.Set("To", "<sip:bob@ims.example>;tag=made-up");
  request.Add("Route", "<sip:192.0.2.10:8080;lr>, <sip:203.0.113.1;lr>");
  FromClient(request);
  EXPECT_EQ(ToCore(), "INFO");
  EXPECT_EQ(last_.flow, core_);
  EXPECT_FALSE(last_.message.Find("Route"));
}

TEST_F(ProxyTest, RepairsTheRequestOfAStrictRouter) {
  Connect();
  Message bye = CoreRequest(invite_, "BYE");
  const std::string target =
      std::exchange(bye.uri, std::string(NameAddress::Parse(bye.Top("Route"))->uri));
  bye.PopTop("Route");
  bye.Add("Route", "<" + target + ">");
  FromCore(bye);
  EXPECT_EQ(ToClient(), "BYE");
  EXPECT_EQ(last_.message.uri, target);
  EXPECT_FALSE(last_.message.Find("Route"));
}

TEST_F(ProxyTest, RecordsTheRouteOfANotifyAndWithholdsAPrivateIdentity) {
  FromClient(Request("SUBSCRIBE"));
  ASSERT_EQ(ToCore(), "SUBSCRIBE");
  const Message subscribe = last_.message;
  for (const std::string privacy : {"none", "header; id"}) {
    Message notify = CoreRequest(subscribe, "NOTIFY");
    notify.Add("P-Asserted-Identity", "<sip:bob@ims.example>");
    notify.Add("Privacy", privacy);
    FromCore(notify);
    EXPECT_EQ(ToClient(), "NOTIFY");
    EXPECT_EQ(last_.message.Values("Record-Route").size(), 2);
    EXPECT_EQ(last_.message.Find("P-Asserted-Identity").has_value(), privacy == "none");
  }
}

TEST_F(ProxyTest, NeverSendsASipsRequestInTheClear) {
  Message request = Request("MESSAGE");
  request.uri = "sips:bob@ims.example";
  FromClient(request);
  EXPECT_EQ(ToClient(), "416");
}

}  // namespace
}  // namespace sluice::sip
