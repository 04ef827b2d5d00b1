#include <random>

#include "tests/unit/interwork/table.h"

namespace sluice::interwork {
namespace {

const std::string kIce = "a=ice-ufrag:Fx3d\na=ice-pwd:0123456789abcdefghijklmn\n";
const std::string kFile = Crlf(R"(m=message 2856 TCP/MSRP *
a=path:msrp://198.51.100.2:2856/file;tcp
a=setup:passive
a=msrp-cema
)");
const std::string kNoFile = Crlf("m=message 0 TCP/MSRP *\n");
// The client's answer to a later offer, in which it stays the DTLS server.
const std::string kClientAgrees = Edit(kClientOffer, "actpass", "passive");
const std::string kCarol =
    Edit(Edit(kCoreAnswer, "198.51.100.2", "198.51.100.3"), "/bob", "/carol");
const std::string kNoCema = Edit(kCoreAnswer, "a=setup:passive\na=msrp-cema\n", "");

std::string Handset(const std::string& sdp) {
  return Edit(Edit(sdp, kIce, ""), "0.0.0.0", "192.0.2.2");
}
std::string With(const std::string& line, const std::string& sdp = kClientOffer) {
  return Edit(sdp, "a=mid:0\n", "a=mid:0\n" + line + "\n");
}
std::string NextVersion(const std::string& sdp) { return Edit(sdp, " 2 IN", " 3 IN"); }

TEST(Channels, TheClientAddsAndClosesOneAndItsSectionServesAgain) {
  const std::string file = Crlf(R"(a=dcsa:6 sendonly
a=dcsa:6 file-selector:name:"a b.jpg" type:image/jpeg size:9
a=dcsa:6 file-transfer-id:rjEtHAcYVZ
a=dcsa:6 file-range:1-9
)");
  Check(
      {Connected(),
       {ClientOffers(kClientOffer + Channel(6) + file),
        "core +3",
        {"o=- 42 2 ", "m=message 20002", "m=message 20003", "a=file-range:1-9\na=sendonly",
         "\na=file-selector:name:\"a b.jpg\" type:image/jpeg size:9\n"}},
       {Answer(kCoreAnswer + kFile + Crlf("a=recvonly\na=file-transfer-id:rjEtHAcYVZ\n")),
        "core ~3, access +3",
        {"m=application 20001", "a=dcmap:4", "a=dcsa:6 file-transfer-id:rjEtHAcYVZ",
         "a=dcsa:6 recvonly", "!new_connection", "!restart"}},
       {Commit, "", {"settled"}},
       {Event(v1::EVENT_TYPE_SCTP_STREAM_RESET, 3), "", {"goes on"}},
       {ClientOffers(kClientOffer), "", {"a=msrp-cema\nm=message 0 TCP/MSRP *\n"}},
       {Answer(kCoreAnswer + kNoFile), "", {"a=dcmap:4", "!a=dcmap:6"}},
       {Commit, "access -3, core -3", {"settled"}},
       {ClientOffers(kClientOffer + Channel(8)), "core +4", {"m=message 20004", "!m=message 0"}}});
}

TEST(Channels, TheCoreAddsAndClosesThemWithUnusedIds) {
  Check({Connected(Edit(Edit(kClientOffer, "dcmap:4", "dcmap:0"), "dcsa:4", "dcsa:0")),
         {CoreOffers(kCoreOffer + kFile + Crlf("a=file-selector:size:9\n")),
          "access +3",
          {"a=dcmap:0", "a=dcmap:2 label=\"file transfer\"", "a=dcsa:2 file-selector:size:9"}},
         {Answer(kClientAgrees + Channel(0) + Channel(2)), "access ~3, core +3", {"message 20003"}},
         {CoreOffers(kCoreOffer + kNoFile), "", {"!a=dcmap:2"}},
         {Answer(kClientAgrees + Channel(0)), "", {"m=message 20002", "m=message 0"}},
         {CoreOffers(kCoreOffer + kFile), "access -3, core -3, access +4", {"a=dcmap:4"}}});
}

TEST(Channels, TheClientRefusesSomeOfTheCoresMedia) {
  Check(
      {{CoreOffers(Edit(kCoreOffer, "m=message", "m=image 4000 udptl t38\nm=message") + kFile),
        "access +1 +2 +3",
        {"a=dcmap:1", "a=dcmap:3", "!m=image"}},
       {Answer(kClientAnswer),
        "access ~1 ~3, core +1",
        {"m=image 0 udptl t38\nm=message 20001", "m=message 0"}},
       {Commit, "access -2", {"settled"}},
       {ClientOffers(kClientAnswer), "", {"m=image 0 udptl t38\nm=message 20001", "m=message 0"}}});
}

TEST(Channels, AnEndedOneIsClosedUnlessItIsOfferedAsANewOne) {
  const Row two = {
      [](Script& script) { return script.Call(kClientOffer + Channel(6), kCoreAnswer + kFile); },
      "core +2 +3, core ~2 ~3, access +1 +2 +3"};
  const Row ends = {Event(v1::EVENT_TYPE_RELEASED_BEARER, 3), "", {"goes on"}};
  Check({two, ends, {ClientOffers(kClientOffer + Channel(6)), "", {"m=message 0"}}});
  Check({two, ends, {CoreOffers(kCoreOffer + kFile), "", {"!a=dcmap:6"}}});
  Check({two,
         ends,
         {ClientOffers(kClientOffer + Channel(6, "subprotocol=msrp;label=next")),
          "core +4",
          {"m=message 0 TCP/MSRP *\nm=message 20004"}}});
  Check({two,
         ends,
         {CoreOffers(kCoreOffer + Edit(kFile, "/file", "/next")),
          "access +4",
          {"a=dcmap:0", "!a=dcmap:6"}}});
}

TEST(Associations, SeveralShareACallAndOneIsRefused) {
  const std::string offer =
      Edit(kClientOffer, "BUNDLE 0", "BUNDLE 0 1") + SecondAssociation(1) + SecondAssociation(2);
  Check(
      {{ClientOffers(offer), "core +2 +4 +6"},
       {Answer(kCoreAnswer + kFile + kNoFile),
        "core ~2 ~4, access +1 +2 +3 +4",
        {"a=group:BUNDLE 0\nm=application 20001", "m=application 20003", "association_stream_id: 3",
         "m=application 0 UDP/DTLS/SCTP webrtc-datachannel\na=mid:2"}},
       {Commit, "core -6"},
       {Event(v1::EVENT_TYPE_TLS_ESTABLISHED, 1), "", {"goes on"}},
       {Event(v1::EVENT_TYPE_RELEASED_BEARER, 6), "", {"goes on"}},
       {Event(v1::EVENT_TYPE_TLS_ESTABLISHMENT_FAILURE, 3), "", {"goes on"}},
       {Event(v1::EVENT_TYPE_TCP_ESTABLISHMENT_FAILURE, 2), "", {"ends"}}});
}

TEST(Associations, OneIsReplacedWhenTheClientSaysSo) {
  const std::pair<std::string, std::string> cases[] = {
      {With("a=tls-id:one"), With("a=tls-id:two")},
      {With("a=dtls-id:one"), With("a=dtls-id:two")},
      {With("a=connection:new"), NextVersion(With("a=connection:new"))},
      {kClientOffer, Edit(Edit(kClientOffer, "4A:AD", "4B:AD"), "Fx3d", "new1")},
      {kClientOffer, Edit(kClientOffer, "actpass", "active")},
      {kClientOffer, Edit(kClientOffer, "5000", "5002")},
      {kClientOffer, Handset(kClientOffer)},
      {Handset(kClientOffer), Edit(Handset(kClientOffer), "application 9", "application 10")},
  };
  for (const auto& [first, second] : cases) {
    SCOPED_TRACE(second);
    Check({Connected(first),
           {ClientOffers(second), "core +4", {"t=0 0\nm=message 20004", "!m=message 0"}},
           {Answer(kCoreAnswer),
            "core ~4, access +3 +4",
            {"m=application 20003", "a=sctp-port:5003", "!random-1", "!existing", "!restart"}},
           {Commit, "access -1 -2, core -2", {"settled"}}});
  }
}

TEST(Associations, OneIsReusedOtherwise) {
  const std::string handset = Handset(With("a=tls-id:one"));
  const struct {
    std::string first;
    std::string second;
    std::string commands;
    std::string text;
  } cases[] = {
      {With("a=tls-id:one"), NextVersion(With("a=tls-id:one")), "", "a=tls-id:random-1"},
      {With("a=connection:new"), NextVersion(With("a=connection:existing")), "", ":existing"},
      {With("a=connection:new"), With("a=connection:new"), "", "a=connection:existing"},
      {kClientOffer, kClientAgrees, "", "a=setup:active"},
      {kClientOffer, Edit(kClientOffer, "0.0.0.0", "192.0.2.77"), "", "a=ice-ufrag:gwuf\n"},
      {kClientOffer, Edit(kClientOffer, "262144", "1024"), "access ~1", "message_size: 1024"},
      {kClientOffer, Edit(kClientOffer, "Fx3d", "new1"), "access ~1", "a=ice-ufrag:gwufnew1"},
      {handset, Edit(handset, "192.0.2.2", "192.0.2.3"), "access ~1", "192.0.2.3"},
      {handset, Edit(handset, "192.0.2.2", "0.0.0.0"), "", "a=dcsa:4 recvonly"},
  };
  for (const auto& c : cases) {
    SCOPED_TRACE(c.second);
    Check({Connected(c.first),
           {ClientOffers(c.second), "", {"m=message 20002"}},
           {Answer(kCoreAnswer), c.commands, {"m=application 20001", c.text}},
           {Commit, "", {"settled"}}});
  }
}

TEST(Associations, TheClientClosesOneAndTheCoreOpensAnother) {
  for (const std::string& closing : {Edit(kClientOffer, "application 9", "application 0"),
                                     Edit(kClientOffer, "sctp-port:5000", "sctp-port:0")}) {
    Check({Connected(),
           {ClientOffers(closing), "", {"c=IN IP4 198.51.100.1", "m=message 0"}},
           {Answer(Edit(kCoreAnswer, "message 2855", "message 0")), "", {"m=application 0"}},
           {Commit, "access -1 -2, core -2", {"no media"}},
           {CoreOffers(kCoreOffer),
            "access +3 +4",
            {"BUNDLE 1\nm=application 20004 UDP/DTLS/SCTP webrtc-datachannel\na=mid:1"}}});
  }
}

TEST(Associations, AnAnswerThatNeedsANewOneIsFollowedByOurOffer) {
  const std::string moved = Edit(kClientAgrees, "4A:AD", "4B:AD");
  Check({Connected(),
         {CoreOffers(kCoreOffer), "", {"m=application 20001"}},
         {Answer(moved), "access +3 +4, core +4", {"4B:AD", "m=message 20004"}},
         {Answer(moved), "", {"m=message 20004"}},
         {Commit, "access -1 -2, core -2", {"offer to client"}},
         {OwnOffer, "", {"m=application 20003", "a=tls-id:random-3", "a=dcsa:4 setup:passive"}},
         {Answer(moved), "", {"!v=0"}},
         {Commit, "", {"settled"}}});
}

TEST(Associations, AHandsetWithoutIceIsCalled) {
  const std::string answer = Handset(kClientAnswer);
  Check({{CoreOffers(kCoreOffer), "access +1 +2", {"!ice", "!BUNDLE"}},
         {Answer(answer), "access ~1 ~2, core +1", {"ip: \"192.0.2.2\""}},
         {Commit, "", {"settled"}}},
        {.offer_ice = false});
  Check({{CoreOffers(kCoreOffer), "access +1 +2", {"a=ice-lite"}},
         {Answer(answer), "access +3 +4, core +4", {"ip: \"192.0.2.2\"", "! ice {"}},
         {Commit, "access -1 -2", {"offer to client"}},
         {OwnOffer, "", {"m=application 20003", "!a=ice"}},
         {Answer(answer), ""},
         {Commit, "", {"settled"}}});
}

TEST(Associations, APlaceholderAddressInARepeatedAnswerChangesNothing) {
  Check({{CoreOffers(kCoreOffer), "access +1 +2"},
         {Answer(Edit(kClientAnswer, "0.0.0.0", "192.0.2.2")),
          "access ~1 ~2, core +1",
          {"!192.0.2.2", "o=- 42 1 "}},
         {Answer(kClientAnswer), "", {"o=- 42 1 ", "!only"}}});
}

TEST(Hold, FollowsTheOffererAndNeverItsLastAnswer) {
  Check({Connected(),
         {CoreOffers(kCoreOffer + Crlf("a=sendonly\n")), "", {"a=dcsa:4 sendonly"}},
         {Answer(kClientAgrees), "", {"a=recvonly"}},
         {ClientOffers(kClientOffer), "", {"!only"}},
         {Answer(kCoreAnswer + Crlf("a=sendonly\n")), "", {"a=dcsa:4 sendonly"}},
         {CoreOffers(Edit(kCoreOffer, "c=IN IP4 198.51.100.2", "c=IN IP4 0.0.0.0")),
          "",
          {"a=dcsa:4 sendonly"}},
         {Answer(kClientAgrees + Crlf("a=dcsa:4 inactive\n")), "", {"a=inactive"}},
         {CoreOffers(kCoreOffer), "", {"!only", "!inactive"}},
         {Answer(kClientAgrees), "", {"!only", "!inactive"}}});
}

TEST(Tcp, ANewConnectionFollowsANewAddressOrRole) {
  Check({Connected(),
         {CoreOffers(kCoreOffer + Crlf("a=connection:new\n")), "", {"!connection"}},
         {Answer(kClientAgrees), ""},
         {CoreOffers(kCarol), "", {"/carol"}},
         {Answer(kClientAgrees), "core ~2", {"198.51.100.3", "new_connection", "message 20002"}},
         {CoreOffers(Edit(kCarol, "passive", "active")), ""},
         {Answer(Edit(kClientAgrees, "4 setup:active", "4 setup:passive")),
          "core ~2",
          {"setup: TCP_SETUP_PASSIVE new_connection: true"}}});
}

TEST(Rollback, FreesWhatTheOfferReservedAndLetsARetrySucceed) {
  const std::string change = Edit(kClientOffer, "Fx3d", "new1") + Channel(6);
  Check({Connected(),
         {ClientOffers(change), "core +3"},
         {CoreOffers(kCoreOffer), "", {"ERROR ABORTED"}},
         {Commit, ""},
         {Rollback, "core -3", {"settled"}},
         {Rollback, ""},
         {Answer(kCoreAnswer), "", {"ERROR ABORTED"}},
         {CoreOffers(kCoreOffer), "", {"a=ice-ufrag:gwuf\n", "!a=dcmap:6"}},
         {Rollback, ""},
         {ClientOffers(change), "core +4", {"o=- 42 3 "}},
         {Answer(kCoreAnswer + kFile), "core ~4, access ~1 +4", {"restart: true"}}});
}

TEST(Rollback, UndoesAnAnswer) {
  Check({Connected(),
         {ClientOffers(kClientOffer + Channel(6)), "core +3"},
         {Answer(kCarol + kFile), "core ~2 ~3, access +3"},
         {Rollback, "access -3, core ~2 -3", {"198.51.100.2", "new_connection", "settled"}},
         {ClientOffers(Edit(kClientOffer, "Fx3d", "new1")), ""},
         {Answer(kCoreAnswer), "access ~1"},
         {Rollback, "access ~1", {"Fx3d", "!restart", "offer to client"}}});
}

TEST(Rollback, KeepsWhatARefusedOfferWouldHaveClosed) {
  Check({Connected(),
         {ClientOffers(Edit(kClientOffer, "5000", "5002")), "core +4"},
         {Rollback, "core -4", {"settled"}},
         {ClientOffers(Edit(kClientOffer, "4 path", "4 other")), "", {"ERROR UNIMPLEMENTED"}},
         {ClientOffers(kClientOffer), "", {"m=message 20002"}}});
  Check({{ClientOffers(kClientOffer), "core +2"}, {Rollback, "core -2", {"no media"}}});
}

TEST(Rollback, FollowsACommandThatFailed) {
  const Action access_fails = [](Script& script) {
    const Command core = std::get<Command>(*script.session.Answer(kCarol + kFile));
    return script.session.Resume(testing::ReplyTo(core, 7))->index() == 0 ? "a command" : "";
  };
  Check({Connected(),
         {ClientOffers(kClientOffer + Channel(6)), "core +3"},
         {access_fails, "", {"a command"}},
         {Rollback, "core ~2 -3", {"settled"}}});
}

TEST(Forks, TheMediaFollowsTheLatestAnswer) {
  Check({{ClientOffers(kClientOffer + Channel(6)), "core +2 +3"},
         {Answer(kCoreAnswer + kNoFile), "core ~2, access +1 +2", {"o=- 42 1 ", "!a=dcmap:6"}},
         {Answer(kCoreAnswer + kNoFile), "", {"o=- 42 1 "}},
         {Answer(Edit(kCoreAnswer, "/bob", "/twin") + kNoFile), "core ~2", {"new_connection"}},
         {Answer(kCoreAnswer), "", {"ERROR UNIMPLEMENTED"}},
         {Answer(kCarol + kFile),
          "core ~2 ~3, access +3",
          {"198.51.100.3", "new_connection", "m=application 20001", "a=dcmap:6", "o=- 42 3 "}},
         {Commit, "", {"settled"}}});
}

TEST(Forks, ALateOneAnswersTheFirstOfferAfterAnEarlyUpdate) {
  Check({Connected(),
         {CoreOffers(kCoreOffer + kFile), "access +3"},
         {Answer(kClientAgrees + Channel(0)), "access ~3, core +3"},
         {AnswerFirstOffer(kCarol), "core ~2", {"198.51.100.3", "a=dcmap:4", "!a=dcmap:0"}},
         {Commit, "access -3, core -3", {"settled"}}});
}

const std::string kOwnPath = "msrp://198.51.100.1:20002/random-2;tcp";

TEST(Cema, PolicyGivesTheCoreOurOwnPath) {
  Check(
      {{ClientOffers(kClientOffer), "core +2", {"a=path:" + kOwnPath, "!alice", "a=msrp-cema"}},
       {Answer(kCoreAnswer),
        "core ~2, access +1 +2",
        {R"(msrp { application_aware: true path: "msrp://198.51.100.2:2855/bob;tcp" local_path: ")" +
             kOwnPath,
         R"(msrp { path: "msrps://a.invalid:9/alice;dc" local_path: "msrp://198.51.100.2:2855/bob)",
         "a=dcsa:4 path:msrp://198.51.100.2:2855/bob;tcp"}},
       {Commit, "", {"settled"}}},
      {.msrp_application_aware = true});
}

TEST(Cema, AnOfferWithoutItIsAnsweredWithOurOwnPath) {
  const std::string answer = Edit(kClientAnswer, "1 setup:active", "1 setup:passive");
  Check({{CoreOffers(kNoCema), "access +1 +2", {"a=dcsa:1 setup:active", "a=dcsa:1 msrp-cema"}},
         {Answer(answer),
          "access ~1 ~2, core +1, core ~1",
          {"TCP_SETUP_PASSIVE", "application_aware: true", "!new_connection", "!a=msrp-cema",
           "a=path:msrp://198.51.100.1:20001/random-1;tcp"}},
         {Commit, "", {"settled"}}});
}

TEST(Cema, APassiveAnswererWithoutItNeedsNoNewOffer) {
  Check({{ClientOffers(kClientOffer), "core +2"},
         {Answer(kNoCema),
          "core ~2, access +1 +2",
          {"application_aware: true", R"(tcp" local_path: "msrps://a.invalid:9/alice;dc")"}},
         {Answer(kCarol), "core ~2", {"application_aware: false"}},
         {Answer(kNoCema), "core ~2, access ~2"},
         {Commit, "", {"settled"}},
         {CoreOffers(kNoCema), "", {"a=dcsa:4 setup:passive"}},
         {Answer(kClientAgrees), "", {"alice", "!a=msrp-cema"}}});
}

TEST(Cema, AnActiveAnswererWithoutItGetsANewOffer) {
  const std::string answer = kNoCema + Crlf("a=setup:active\n");
  Check({{ClientOffers(Edit(kClientOffer, "4 setup:active", "4 setup:actpass")), "core +2"},
         // Its first SEND may overtake its next answer.
         {Answer(answer), "core ~2, access +1 +2", {"local_path: \"" + kOwnPath}},
         {Commit, "", {"offer to core"}},
         {OwnOffer, "", {"o=- 42 2 ", "a=path:" + kOwnPath, "a=setup:actpass", "!a=msrp-cema"}},
         {Rollback, "", {"offer to core"}},
         {OwnOffer, ""},
         {Answer(answer), "", {"!v=0"}},
         {Commit, "", {"settled"}}});
}

TEST(Cema, AnAnswererBehindARelayGetsANewOfferAndTheRelayOurConnection) {
  const std::string answer = Edit(kNoCema, "msrp://198.51.100.2:2855",
                                  "msrp://198.51.100.9:9000/r;tcp  msrp://10.0.0.1:2855");
  Check({Connected(kClientOffer, answer),
         {OwnOffer, "", {"a=setup:active", "!a=msrp-cema"}},
         {Answer(Edit(answer, "/bob", "/bob2")), "core ~2, access ~2"},
         {Commit, "", {"offer to client"}},
         {OwnOffer, "", {"/bob2"}},
         {Answer(kClientAgrees), ""},
         {Commit, "", {"settled"}}});
  Check({{ClientOffers(kClientOffer), "core +2"},
         {Answer(answer),
          "core ~2, access +1 +2",
          {"ip: \"198.51.100.9\" port: 9000", "r;tcp msrp://10"}}});
}

TEST(Cema, OurOwnOffersAreLimited) {
  std::vector<Row> rows = {Connected(Edit(kClientOffer, "4 setup:active", "4 setup:actpass"),
                                     kNoCema + Crlf("a=setup:active\n"))};
  for (int i = 1; i <= 4; ++i) {
    rows.push_back({OwnOffer, ""});
    rows.push_back({Rollback, "", {i < 4 ? "offer to core" : "settled"}});
  }
  Check(rows);
}

// Whatever comes in whatever order, the last offer closes all that the gateway holds.
TEST(Exchanges, InAnyOrderLeaveNoStreamBehind) {
  const std::vector<std::string> client = {
      kClientOffer,
      kClientAgrees,
      kClientAnswer,
      Handset(kClientAnswer),
      Handset(kClientAgrees),
      kClientAgrees + Channel(0) + Channel(1) + Channel(2),
      kClientOffer + SecondAssociation(1),
      Edit(kClientAgrees, "Fx3d", "new1"),
      Edit(kClientAgrees, "4A:AD", "4B:AD"),
      Edit(kClientOffer, "4 setup:active", "4 setup:actpass"),
      Edit(kClientOffer, "application 9", "application 0") + SecondAssociation(1)};
  const std::vector<std::string> core = {kCoreOffer,
                                         kCoreAnswer,
                                         kCarol,
                                         kNoCema,
                                         kNoCema + Crlf("a=setup:active\n"),
                                         kCoreAnswer + kFile,
                                         kCoreAnswer + kNoFile,
                                         Edit(kCoreAnswer, "e 2855", "e 0") + kFile};
  const std::string nothing = Edit(kCoreAnswer, "message 2855", "message 0");
  std::mt19937 random(1);
  int closed = 0;
  for (int call = 0; call < 500 && !HasFailure(); ++call) {
    Script script({.msrp_application_aware = call % 4 == 0});
    for (int step = 0; step < 60; ++step) {
      const Party party = kParties[random() % 2];
      const std::vector<std::string>& texts = party == Party::kClient ? client : core;
      const std::string& sdp = texts[random() % texts.size()];
      const Action ends = Event(v1::EVENT_TYPE_RELEASED_BEARER, random() % 12);
      const Action own = script.session.OfferNeeded() ? OwnOffer : Commit;
      const Action actions[] = {Offers(party, sdp),
                                Offers(party, sdp),
                                Answer(sdp),
                                Answer(sdp),
                                Answer(sdp),
                                Answer(sdp),
                                AnswerFirstOffer(sdp),
                                Commit,
                                Rollback,
                                own,
                                ends};
      const std::string output = actions[random() % std::size(actions)](script);
      ASSERT_EQ(output.find("INTERNAL"), std::string::npos) << "call " << call << ": " << output;
    }
    Rollback(script);
    EXPECT_TRUE(std::ranges::includes(script.held.client, script.held.core));
    closed += !script.held.client.empty();
    script.Call(Edit(kClientOffer, "application 9", "application 0"), nothing);
    EXPECT_EQ(script.held.client.size() + script.held.core.size(), 0) << "call " << call;
  }
  EXPECT_GT(closed, 100);
}

}  // namespace
}  // namespace sluice::interwork
