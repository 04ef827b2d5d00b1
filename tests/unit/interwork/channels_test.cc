#include <gmock/gmock.h>

#include <random>

#include "tests/unit/interwork/table.h"

namespace sluice::interwork {
namespace {

const std::string kNoChannel = kClientOffer.substr(0, kClientOffer.find("a=dcmap"));
const std::string kCoreSession = kCoreAnswer.substr(0, kCoreAnswer.find("m=message"));

std::string WithChannel(int id, const std::string& subprotocol,
                        const std::vector<std::string>& attributes = {},
                        const std::string& sdp = kNoChannel) {
  std::string text = absl::StrCat("a=dcmap:", id, " subprotocol=\"", subprotocol, "\"\n");
  for (const std::string& one : attributes) absl::StrAppend(&text, "a=dcsa:", id, " ", one, "\n");
  return sdp + Crlf(text);
}

std::string Answering(const std::string& sdp) { return Edit(sdp, "actpass", "active"); }
// The same party's next SDP.
std::string Later(const std::string& sdp) { return Edit(sdp, " IN IP4 1", "1 IN IP4 1"); }
std::string LaterFromCore(const std::string& sdp) { return Edit(sdp, "bob 7 7", "bob 7 8"); }

const std::string kTextChannel = WithChannel(4, "t140", {"fmtp:t140 cps=20", "hlang-send:es eo"});
const std::string kTextSection = Crlf(R"(m=text 7000 RTP/AVP 112 111
b=AS:3
a=rtpmap:112 red/1000
a=fmtp:112 111/111
a=rtpmap:111 t140/1000
a=fmtp:111 cps=50
a=hlang-recv:eo
a=rtt-mixer
)");
const std::string kCoreText = kCoreSession + kTextSection;

TEST(TextChannel, BecomesRtpWithRedundancyTowardsTheCore) {
  Check(
      {{ClientOffers(kTextChannel),
        "core +2",
        {"MEDIA_TYPE_TEXT", "m=text 20002 RTP/AVP 98 100\n", "a=rtpmap:98 t140/1000\n",
         "a=fmtp:98 cps=20\n", "a=rtpmap:100 red/1000\na=fmtp:100 98/98/98\n",
         "a=hlang-send:es eo\n", "!a=tcap"}},
       {Answer(kCoreText),
        "core ~2, access +1 +2",
        {R"(remote_codecs { payload_type: 112 name: "red" clock_rate: 1000 parameters: "111/111")",
         R"(subprotocol: "t140" } remote_cps: 20)", "a=dcmap:4 subprotocol=\"t140\"\n",
         "a=dcsa:4 fmtp:t140 cps=50\n", "a=dcsa:4 hlang-recv:eo\n", "!rtt-mixer", "!b=AS",
         "!m=text"}},
       {Commit, "", {"settled"}}});
}

TEST(TextChannel, GetsSdesByPolicyAndDoesWithoutRedundancy) {
  const std::string answer = kCoreSession + Crlf(R"(m=text 7000 RTP/SAVP 98
a=rtpmap:98 t140/1000
a=fmtp:98 cps=fast
a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:WVNfX19zZW1jdGwgKCkgewkyMjA7fQp9CnVubGVz
)");
  Check({{ClientOffers(kTextChannel), "core +2", {"m=text 20002 RTP/SAVP", "a=crypto:"}},
         {Answer(answer), "core ~2, access +1 +2", {"sdes {", "!\"red\"", "!fast", "!fmtp"}}},
        {.core_media = Security::kSdes});
}

TEST(TextChannel, GetsNewKeysWhenAnAnswerReplacesItsAssociation) {
  const std::string key =
      "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:WVNfX19zZW1jdGwgKCkgewkyMjA7fQp9CnVubGVz\r\n";
  const std::string answer = Answering(WithChannel(1, "t140", {}));
  Check({{CoreOffers(Edit(kCoreText, "RTP/AVP", "RTP/SAVP") + key), "access +1 +2"},
         {Answer(answer), "access ~1 ~2, core +1", {"a=crypto:1 "}},
         {Answer(Edit(answer, "sctp-port:5000", "sctp-port:5001")),
          "access +3 +4, core +4",
          {"a=crypto:1 ", "sdes {"}}});
}

TEST(TextChannel, StandsForTheCoresText) {
  Check({{CoreOffers(kCoreText),
          "access +1 +2",
          {"a=dcmap:1 label=\"text\";subprotocol=\"t140\"\n", "a=dcsa:1 fmtp:t140 cps=50\n",
           "!m=text"}},
         {Answer(Answering(WithChannel(1, "t140", {"fmtp:t140 cps=10"}))),
          "access ~1 ~2, core +1",
          {"remote_cps: 10", "m=text 20001 RTP/AVP 112 111\n", "a=fmtp:112 111/111\n",
           "a=fmtp:111 cps=10\n"}},
         {Commit, "", {"settled"}},
         {ClientOffers(WithChannel(1, "t140")), "", {"RTP/AVP 112 111\n", "!cps"}},
         {Answer(kCoreText), "core ~1, access ~1", {"!remote_cps"}}});
}

TEST(TextChannel, HasTheSameDirectionOnBothLegs) {
  Check({Connected(kTextChannel, kCoreText),
         {ClientOffers(kTextChannel + Crlf("a=dcsa:4 sendonly\n")), "", {"a=sendonly"}},
         {Answer(kCoreText), "core ~2", {"STREAM_MODE_SEND_ONLY", "a=dcsa:4 recvonly"}},
         {CoreOffers(kCoreText + Crlf("a=inactive\n")), "", {"a=dcsa:4 inactive"}},
         {Answer(Edit(kTextChannel, "actpass", "passive")),
          "core ~2",
          {"STREAM_MODE_INACTIVE", "a=inactive"}}});
}

TEST(TextChannel, IsAddedDeclinedRolledBackAndClosedBesideAChat) {
  const std::string both = WithChannel(6, "t140", {}, kClientOffer);
  Check({Connected(),
         {ClientOffers(both), "core +3", {"m=message 20002", "m=text 20003"}},
         {Rollback, "core -3", {"settled"}},
         {ClientOffers(both), "core +4"},
         {Answer(kCoreAnswer + Crlf("m=text 0 RTP/AVP 98\n")), "", {"a=dcmap:4", "!a=dcmap:6"}},
         {Commit, "core -4"},
         {ClientOffers(both), "core +5"},
         {Answer(kCoreAnswer + kTextSection), "core ~5, access +5", {"a=dcmap:6"}},
         {Commit, ""},
         {ClientOffers(WithChannel(6, "bfcp", {}, kClientOffer)),
          "",
          {"ERROR UNIMPLEMENTED: a=dcmap:6: an open channel cannot change its subprotocol"}},
         {Event(v1::EVENT_TYPE_SCTP_STREAM_RESET, 5), "", {"goes on"}},
         {ClientOffers(both), "", {"m=text 0"}},
         {Answer(kCoreAnswer + Crlf("m=text 0 RTP/AVP 98\n")), "", {"!a=dcmap:6"}},
         {Commit, "access -5, core -5", {"settled"}}});
}

TEST(TextChannel, FollowsAForkAndEndsWithItsAssociation) {
  Check({{ClientOffers(kTextChannel), "core +2"},
         {Answer(kCoreText), "core ~2, access +1 +2"},
         {Answer(Edit(Edit(kCoreText, "7000", "7100"), "cps=50", "cps=5")),
          "core ~2",
          {"port: 7100", "a=dcsa:4 fmtp:t140 cps=5\n"}},
         {Commit, ""},
         {ClientOffers(Edit(kTextChannel, "sctp-port:5000", "sctp-port:5001")),
          "core +4",
          {"m=text 20004", "!m=text 0"}},
         {Answer(kCoreText), "core ~4, access +3 +4", {"association_stream_id: 3"}},
         {Commit, "access -1 -2, core -2"},
         {Event(v1::EVENT_TYPE_RELEASED_BEARER, 3), "", {"ends"}}});
}

TEST(TextChannel, MustBeReliable) {
  Check({{ClientOffers(Edit(kTextChannel, "\"t140\"", "\"t140\";max-retr=2")),
          "",
          {"ERROR UNIMPLEMENTED: a=dcmap:4: T.140 needs an ordered and reliable channel"}},
         {CoreOffers(Edit(kCoreText, "t140/1000", "t140/8000")),
          "",
          {"ERROR UNIMPLEMENTED: m=text has no usable codec"}}});
}

TEST(TextSection, OfAHandsetIsRelayedAsRtp) {
  const std::string answer = kCoreSession + Crlf(R"(m=text 7000 RTP/AVP 100 98
a=rtpmap:100 red/1000
a=fmtp:100 98/98/98
a=rtpmap:98 t140/1000
)");
  Check({{ClientOffers(Edit(kCoreText, "198.51.100.2", "192.0.2.2")),
          "core +1",
          {"m=text 20001 RTP/AVP 112 111\n", "a=fmtp:112 111/111\n"}},
         {Answer(answer),
          "core ~1, access +1",
          {"m=text 20001 RTP/AVP 112 111\n", "a=fmtp:112 111/111/111\n", "!dcmap"}}});
  Check({{CoreOffers(kCoreText), "access +1", {"m=text 20001 RTP/AVP", "!dcmap"}}},
        {.access_media = Security::kNone});
}

const std::string kFloorChannel = WithChannel(4, "bfcp", {"floorctrl:c-only", "bfcpver:1"});
const std::string kFloorSection = Crlf(R"(m=application 5070 TCP/BFCP *
a=setup:passive
a=connection:new
a=floorctrl:s-only
a=confid:4321
a=userid:1234
a=floorid:1 mstrm:10 11
a=bfcpver:1
)");
const std::string kFloorServer = kCoreSession + kFloorSection;
const std::string kFloorKept = Edit(kFloorServer, "connection:new", "connection:existing");

TEST(BfcpChannel, BecomesTcpTowardsTheCore) {
  Check({{ClientOffers(kFloorChannel),
          "core +2",
          {"TRANSPORT_TCP_BFCP", "m=application 20002 TCP/BFCP *\na=setup:actpass\n",
           "a=connection:new\na=floorctrl:c-only\na=bfcpver:1\n"}},
         {Answer(kFloorServer),
          "core ~2, access +1 +2",
          {"port: 5070 } tcp { setup: TCP_SETUP_ACTIVE }", "a=dcmap:4 subprotocol=\"bfcp\"\n",
           "a=dcsa:4 floorctrl:s-only\na=dcsa:4 confid:4321\na=dcsa:4 userid:1234\n",
           "a=dcsa:4 floorid:1 mstrm:10 11\n"}},
         {Commit, "", {"settled"}}});
}

TEST(BfcpChannel, StandsForTheCoresSectionAndKeepsTheLabels) {
  const std::string voice = Crlf("m=audio 6000 RTP/AVP 0\na=label:10\n");
  Check({{CoreOffers(kFloorServer + voice),
          "access +1 +2 +3",
          {"subprotocol=\"bfcp\"", "a=dcsa:1 floorid:1 mstrm:10 11\n", "a=label:10\n"}}});
  Check({{CoreOffers(Edit(kFloorServer, "passive", "active")), "access +1 +2"},
         {Answer(Answering(WithChannel(1, "bfcp", {"floorctrl:c-only"}))),
          "access ~1 ~2, core +1",
          {"TCP_SETUP_PASSIVE",
           "TCP/BFCP *\na=setup:passive\na=connection:new\na=floorctrl:c-only"}}});
}

TEST(BfcpChannel, KeepsItsConnectionUnlessANewOneIsAskedFor) {
  Check({Connected(kFloorChannel, kFloorServer),
         {ClientOffers(Later(kFloorChannel)), "", {"a=setup:active\na=connection:existing\n"}},
         {Answer(LaterFromCore(kFloorKept)), "", {"a=dcsa:4 connection:existing"}},
         {CoreOffers(kFloorServer), "", {"a=dcsa:4 connection:new"}},
         {Answer(Edit(kFloorChannel, "actpass", "passive")),
          "core ~2",
          {"new_connection: true", "a=setup:active\na=connection:new\n"}},
         {CoreOffers(kFloorServer), "", {"a=dcsa:4 connection:existing"}},
         {Rollback, "", {"settled"}}});
}

TEST(BfcpChannel, ConnectsAnewToAnotherForkAndAfterALoss) {
  const std::string again = Later(kFloorChannel) + Crlf("a=dcsa:4 connection:new\n");
  Check({{ClientOffers(kFloorChannel), "core +2"},
         {Answer(kFloorServer), "core ~2, access +1 +2"},
         {Answer(kFloorServer), ""},
         {Answer(Edit(kFloorServer, "bob 7", "eve 9")), "core ~2", {"new_connection: true"}},
         {Commit, ""},
         {Event(v1::EVENT_TYPE_RELEASED_BEARER, 2), "", {"ends"}},
         {ClientOffers(again), "core +3", {"m=application 0 TCP/BFCP", "m=application 20003"}}});
}

TEST(BfcpChannel, HasTlsTowardsTheCoreByPolicy) {
  const size_t start = kClientOffer.find("a=fingerprint");
  const std::string fingerprint = kClientOffer.substr(start, kClientOffer.find("a=setup") - start);
  const std::string answer = Edit(Edit(kFloorServer, "TCP/", "TCP/TLS/"), "passive", "active");
  Check({{ClientOffers(kFloorChannel), "core +2", {"TRANSPORT_TCP_TLS_BFCP", "a=fingerprint:"}},
         {Answer(kFloorServer), "", {"ERROR UNIMPLEMENTED: floor control can go on only"}},
         {Answer(answer + fingerprint),
          "core ~2, access +1 +2",
          {"TLS_ROLE_CLIENT", "TCP_SETUP_PASSIVE", "!a=dcsa:4 fingerprint"}}},
        {.core_carrier = Carrier::kTls});
}

TEST(BfcpChannel, RefusesWhatCannotWork) {
  Check({{ClientOffers(Edit(kFloorChannel, "bfcpver:1", "bfcpver:2")),
          "",
          {"ERROR UNIMPLEMENTED: a=dcmap:4: BFCP over a reliable transport needs version 1"}},
         {ClientOffers(kFloorChannel + Crlf("a=dcsa:4 setup:passive\n")), "core +2"},
         {Answer(kFloorServer), "", {"ERROR UNIMPLEMENTED: the BFCP setup of the answer"}},
         {Answer(Edit(kFloorServer, "5070", "0")),
          "",
          {"ERROR UNIMPLEMENTED: the answer declines"}}});
}

TEST(Channels, LeaveTheGatewayInStepThroughRandomExchanges) {
  const std::string all = WithChannel(1, "t140", {}, WithChannel(3, "bfcp", {}, kClientOffer));
  const PerParty<std::vector<std::string>> texts = {
      {kTextChannel, kFloorChannel, all, Answering(all), Edit(all, "5000", "5001"), kNoChannel,
       WithChannel(1, "bfcp", {"connection:new"}), Later(WithChannel(1, "t140", {"inactive"}))},
      {kCoreText, kFloorServer, kCoreText + kFloorSection, kFloorKept + kTextSection,
       kCoreAnswer + kFloorSection + kTextSection, Edit(kCoreText, "7000", "0"),
       LaterFromCore(Edit(kFloorServer, "passive", "active"))}};
  std::mt19937 random(5);
  size_t answers = 0;
  for (int call = 0; call < 300; ++call) {
    Script script;
    for (int step = 0; step < 8; ++step) {
      const Party from = kParties[random() % 2];
      const auto any = [&](Party party) { return texts[party][random() % texts[party].size()]; };
      std::string output = script.Offer(any(from), from);
      for (int fork = 0; fork < 3; ++fork) output += script.Answer(any(Other(from)));
      output += random() % 4 == 0 ? Rollback(script) : Commit(script);
      if (script.session.OfferNeeded()) output += OwnOffer(script);
      output += Rollback(script);
      ASSERT_THAT(output, ::testing::Not(::testing::HasSubstr("INTERNAL")));
      ASSERT_TRUE(std::ranges::includes(script.held.client, script.held.core)) << output;
      answers += script.held.core.empty() ? 0 : 1;
      if (random() % 4 == 0) Event(v1::EVENT_TYPE_RELEASED_BEARER, random() % 8)(script);
    }
  }
  EXPECT_GT(answers, 500);
}

}  // namespace
}  // namespace sluice::interwork
