// TS 24.371 clause 7.4.5, with two sessions back to back. The names give the numbered steps.
#include <gmock/gmock.h>

#include "control/interwork/tra.h"
#include "tests/unit/interwork/browser_offers.h"
#include "tests/unit/interwork/rtp_samples.h"
#include "tests/unit/interwork/script.h"

namespace sluice::interwork {
namespace {

using ::testing::AllOf, ::testing::ElementsAre, ::testing::HasSubstr, ::testing::Not;

auto Lines(const std::string& text) { return HasSubstr(Crlf(text)); }
auto Lacks(const std::string& text) { return Not(HasSubstr(text)); }

sdp::Description Parsed(const std::string& output) {
  return sdp::Description::Parse(SdpIn(output)).value();
}

std::string Section(const std::string& output, size_t index) {
  return sdp::Description{{}, {Parsed(output).media.at(index)}}.ToString();
}

// Its DTLS is that of the session level.
const std::string kBareChat =
    Crlf("m=application 9 UDP/DTLS/SCTP webrtc-datachannel\nb=AS:30\na=mid:0\na=sctp-port:5000\n");
const std::string kSections =
    Edit(kAudio, "a=mid:a", "b=AS:64\na=mid:a") + kBareChat + Channel(4) + Channel(6);
const std::string kAlice =
    Edit(Client("a 0"), "t=0", "b=CT:900\nt=0") + Crlf("a=tls-id:alice\n") + kSections;
const std::string kBob = absl::StrReplaceAll(
    kAlice, {{"actpass", "active"}, {"4A:AD", "BB:AD"}, {"alice", "bob"}, {"Fx3d", "Bob1"}});

std::string AsOffer(const std::string& sdp) {
  return Edit(sdp, "a=setup:active", "a=setup:actpass");
}
std::string AsAnswer(const std::string& sdp) {
  return Edit(sdp, "a=setup:actpass", "a=setup:passive");
}

struct Pair {
  explicit Pair(Optimisation first = Optimisation::kPass,
                std::optional<Optimisation> second = std::nullopt)
      : a({.optimisation = first}, {.websocket = true}),
        b({.optimisation = second.value_or(first)}, {.websocket = true}) {}

  // Keeps what each step gave.
  void Exchange(const std::string& offer, const std::string& answer, bool from_a = true) {
    Script& near = from_a ? a : b;
    Script& far = from_a ? b : a;
    a.summary = b.summary = "";
    outer_offer = near.Offer(offer);
    inner_offer = far.Offer(SdpIn(outer_offer), Party::kCore);
    outer_answer = far.Answer(answer);
    inner_answer = near.Answer(SdpIn(outer_answer));
    ASSERT_THAT(inner_answer, HasSubstr("v=0")) << outer_offer << inner_offer << outer_answer;
    for (Script* script : {&a, &b}) {
      script->Run(script->session.Commit());
      EXPECT_TRUE(script->session.HasLiveMedia());
      EXPECT_EQ(script->session.OfferNeeded(), std::nullopt);
    }
  }

  Script a;
  Script b;
  std::string outer_offer, inner_offer, outer_answer, inner_answer;
};

TEST(Tra, UnwrapUndoesWrapButForIce) {
  for (const char* text : {kChromiumOffer, kFirefoxOffer}) {
    sdp::Description inner = sdp::Description::Parse(text).value();
    sdp::Description outer = Parsed(absl::StrCat(Core(kPcmu + kVp8), kMessage));
    for (sdp::Media& media : inner.media) media.port = 7;
    Wrap(inner, {{0}, {1}, {2, 1}}, SdpType::kOffer, outer);
    EXPECT_THAT(outer.ToString(), AllOf(Lacks("ice-"), Lacks("candidate"), Lacks("0.0.0.0")));
    sdp::Description back = Unwrap(Parsed(outer.ToString()), SdpType::kOffer).value().inner;
    RemoveUnwrappable(inner);
    for (sdp::Description* one : {&inner, &back}) {
      const auto local = [](const sdp::Line& line) { return line.type != 'a' && line.type != 'b'; };
      std::erase_if(one->session.lines, local);
      for (sdp::Media& media : one->media) std::erase_if(media.lines, local);
    }
    EXPECT_EQ(back.ToString(), inner.ToString());
  }
}

TEST(Optimisation, WrapsAnOfferBySteps1To9) {
  const std::string offer = Pair().a.Offer(kAlice);
  EXPECT_THAT(sdp::Description{Parsed(offer).session}.ToString(),
              AllOf(Lines("a=tra-att:group:BUNDLE a 0\n"), Lines("a=tra-bw:CT:900\n"),
                    Lines("a=tra-contact:IN IP4 198.51.100.1\n"),
                    Lines("a=tra-media-line-number:3\n"), HasSubstr("tra-att:fingerprint:sha-1 4A"),
                    Lines("a=tra-att:tls-id:alice\n"), Lacks("ice-")));
  EXPECT_THAT(Section(offer, 0),
              AllOf(HasSubstr("m=audio 20001 RTP/AVP"), Lines("a=tra-att:ssrc:77 cname:alice\n"),
                    Lines("a=tra-m-line:audio 20005 UDP/TLS/RTP/SAVPF 111 0 110 126\n"),
                    Lines("a=tra-bw:AS:64\n"), Lacks("tra-SCTP")));
  EXPECT_THAT(Section(offer, 1),
              AllOf(Lines("a=tra-SCTP-association:1\n"), Lines("a=tra-att:sctp-port:5000\n"),
                    Lines("a=tra-m-line:application 20005 UDP/DTLS/SCTP webrtc-datachannel\n"),
                    HasSubstr("tra-att:dcmap:4"), Lacks("dcmap:6"), Lacks("dcsa:6")));
  EXPECT_THAT(Section(offer, 2),
              AllOf(Lines("a=tra-SCTP-association:1\n"), HasSubstr("tra-att:dcmap:6"),
                    Lines("a=tra-att:dcsa:6 setup:active\n"), Lacks("tra-m-line"), Lacks("tra-bw"),
                    Lacks("sctp-port"), Lacks("dcmap:4")));
}

TEST(Optimisation, UnwrapsAnOfferBySteps1To7AndAnAnswerBySteps1To8) {
  Pair pair;
  pair.Exchange(kAlice, kBob);
  for (const auto& [output, port] :
       {std::pair(pair.inner_offer, 20001), {pair.inner_answer, 20005}}) {
    EXPECT_THAT(SdpIn(output),
                AllOf(Lacks("tra-"), Lacks("RTP/AVP"), Lacks("198.51.100"), Lacks("Fx3d"),
                      Lines("c=IN IP4 192.0.2.1\nb=CT:900\nt=0 0\na=group:BUNDLE a 0\n"),
                      Lines("a=ice-lite\n"), Lines("a=ice-ufrag:gwuf\n"),
                      Lines(absl::StrCat("m=audio ", port,
                                         " UDP/TLS/RTP/SAVPF 111 0 110 126\nb=AS:64\na=mid:a\n"))));
    EXPECT_EQ(Parsed(output).media.size(), 2);
    EXPECT_THAT(Section(output, 1), HasSubstr(Edit(kBareChat, " 9 ", absl::StrCat(" ", port, " ")) +
                                              Channel(4) + Channel(6)));
  }
  EXPECT_THAT(pair.inner_offer, AllOf(HasSubstr("sha-1 4A:AD"), Lines("a=tls-id:alice\n")));
  EXPECT_THAT(pair.inner_answer, AllOf(HasSubstr("sha-1 BB:AD"), Lines("a=tls-id:bob\n"),
                                       Lacks(" tls {"), HasSubstr("transport: TRANSPORT_UDP ice {"),
                                       HasSubstr("ip: \"198.51.100.1\" port: 20001")));
  EXPECT_EQ(pair.a.summary, "core +1 +3 +4 +5, core ~5, access +5, core -1 -3 -4");
  EXPECT_EQ(pair.b.summary, "access +1, access ~1, core +1");
}

TEST(Optimisation, WrapsAnAnswerBySteps1To9) {
  Pair pair;
  pair.Exchange(kAlice + Crlf("a=sendrecv\n") + kVideo,
                absl::StrReplaceAll(kBob, {{Channel(4), ""},
                                           {" 111 0 110 126", " 0"},
                                           {"a=rtcp-mux", "a=rtcp-mux\r\na=recvonly"}}) +
                    Edit(kVideo, " 9 ", " 0 "));
  const std::string& answer = pair.outer_answer;
  EXPECT_THAT(answer, AllOf(Lines("c=IN IP4 198.51.100.1\n"), Lines("a=tra-bw:CT:900\n"),
                            Lines("a=tra-att:tls-id:bob\n"), Lacks("Bob1\r")));
  EXPECT_THAT(Section(answer, 0),
              AllOf(Lines("m=audio 20001 RTP/AVP 0\n"), Lines("\na=recvonly\n"),
                    Lines("a=tra-m-line:audio 20001 UDP/TLS/RTP/SAVPF 0\na=tra-bw:AS:64\n")));
  EXPECT_EQ(Section(answer, 1), Crlf("m=message 0 TCP/MSRP *\na=tra-SCTP-association:1\n"));
  EXPECT_THAT(Section(answer, 2),
              AllOf(Lines("m=message 20001 TCP/MSRP *\n"), Lines("\na=setup:passive\n"),
                    HasSubstr("\na=path:"), Lines("a=tra-SCTP-association:1\n"),
                    HasSubstr("tra-m-line:application 20001"), HasSubstr("tra-att:dcmap:6")));
  EXPECT_THAT(Section(answer, 3), HasSubstr("m=video 0 RTP/AVP 96\r"));
  EXPECT_THAT(SdpIn(pair.inner_answer), AllOf(Lacks("dcmap:4"), HasSubstr("m=video 0 UDP/TLS")));
  EXPECT_EQ(pair.a.held.core.size(), 1);
}

TEST(Optimisation, WithDtlsTerminatedEachLegHasTheGatewaysFingerprintAndTheFarRole) {
  Pair pair(Optimisation::kTerminate);
  pair.Exchange(kAlice + Crlf("a=cryptex\n"), kBob);
  for (const std::string& output :
       {pair.outer_offer, pair.inner_offer, pair.outer_answer, pair.inner_answer}) {
    EXPECT_THAT(SdpIn(output),
                AllOf(HasSubstr(kGatewayPrint), HasSubstr("tls-id:random-"), Lacks("4A:AD"),
                      Lacks("BB:AD"), Lacks("tls-id:alice"), Lacks("tls-id:bob")));
  }
  EXPECT_THAT(pair.inner_offer, AllOf(HasSubstr("TRANSPORT_UDP_DTLS "), Lacks("cryptex")));
  const auto tls = [](const std::string& role, const std::string& print) {
    return HasSubstr(absl::StrCat("role: TLS_ROLE_", role,
                                  " remote_fingerprints { hash_function: \"sha-1\" value: \"",
                                  print));
  };
  EXPECT_THAT(pair.outer_answer, AllOf(tls("SERVER", "BB"), tls("CLIENT", "00")));
  EXPECT_THAT(pair.inner_answer, AllOf(tls("SERVER", "00"), tls("CLIENT", "4A")));

  // Another certificate needs another handshake.
  pair.Exchange(Edit(kAlice, "4A:AD", "CC:AD"), kBob);
  EXPECT_EQ(pair.a.summary, "core +6, core ~6, access +6, access -5, core -5");
  EXPECT_EQ(pair.b.summary, "access +2, access ~2, core +2, access -1, core -1");
}

TEST(Optimisation, PassWorksAgainstTerminate) {
  Pair pair(Optimisation::kPass, Optimisation::kTerminate);
  pair.Exchange(kAlice, kBob);
  EXPECT_THAT(pair.outer_answer, HasSubstr("value: \"4A:AD"));
  EXPECT_THAT(SdpIn(pair.inner_answer), HasSubstr(kGatewayPrint));
  Pair reversed(Optimisation::kTerminate, Optimisation::kPass);
  reversed.Exchange(kAlice, kBob);
  EXPECT_THAT(SdpIn(reversed.inner_offer), HasSubstr(kGatewayPrint));
  EXPECT_THAT(reversed.inner_answer, HasSubstr("value: \"BB:AD"));
}

TEST(Optimisation, EachTransportGetsItsOwnPairOfStreams) {
  Pair pair;
  const std::string group = "a=group:BUNDLE a 0\n";
  pair.Exchange(Edit(kAlice, group, ""), Edit(kBob, group, ""));
  EXPECT_THAT(pair.a.held.client, ElementsAre(5, 6));
  EXPECT_THAT(pair.b.held.core, ElementsAre(1, 2));
  EXPECT_THAT(Section(pair.inner_answer, 1), HasSubstr("m=application 20006 "));
}

TEST(Optimisation, ASectionWithoutAnOrdinaryOneCrossesClosed) {
  Pair pair;
  const std::string closed = Edit(kBareChat, " 9 ", " 0 ");
  pair.Exchange(Client("a 0") + kAudio + kBareChat, Client("a", "active") + kAudio + closed);
  for (const std::string& output : {pair.inner_offer, pair.inner_answer}) {
    EXPECT_THAT(output, AllOf(Lines("BUNDLE a\n"), HasSubstr("m=application 0 ")));
  }
}

// The offer is served as by a gateway without optimisation, with the same commands.
void ExpectOrdinary(const std::string& offer, Party from, Policy policy = {},
                    const Circumstances& call = {.websocket = true}) {
  const std::string ordinary = Script(policy, call).Offer(offer, from);
  policy.optimisation = Optimisation::kPass;
  EXPECT_EQ(Script(policy, call).Offer(offer, from), ordinary);
  EXPECT_THAT(ordinary, AllOf(HasSubstr("v=0"), Lacks("tra-")));
}

TEST(Optimisation, FallsBackIfOneOfTheSixConditionsFails) {
  const std::string offer = SdpIn(Pair().a.Offer(kAlice));
  ExpectOrdinary(offer, Party::kCore, {}, {.websocket = false});
  ExpectOrdinary(offer, Party::kCore, {.access_media = Security::kNone});
  ExpectOrdinary(offer, Party::kCore, {}, {.websocket = true, .intercepted = true});
  for (const std::string& changed : {
           Edit(offer + Crlf(kVp8), "number:3", "number:4"),
           Edit(offer, "c=IN IP4 198.51.100.1", "c=IN IP4 198.51.100.2"),
           Edit(offer, "a=tra-contact", "a=other"),
           offer + Crlf("c=IN IP4 198.51.100.1\n"),
           offer + Crlf("c=IN IP4 198.51.100.2\na=tra-contact:IN IP4 198.51.100.1\n"),
           Edit(offer, "m=audio 20001", "m=audio 0"),
           Edit(offer, "a=tra-media-line-number", "a=other"),
       }) {
    ExpectOrdinary(changed, Party::kCore);
  }
  const std::string own = Crlf("c=IN IP4 198.51.100.1\na=tra-contact:IN IP4 198.51.100.1\n");
  EXPECT_THAT(Pair().b.Offer(offer + own, Party::kCore), HasSubstr("sha-1 4A:AD"));
}

TEST(Optimisation, AMalformedAttributeMeansNoOptimisation) {
  const std::string offer = SdpIn(Pair().a.Offer(kAlice));
  for (const auto& [from, to] : std::vector<std::pair<std::string, std::string>>{
           {"line:audio 20005", "line:audio 99999"},
           {"line:audio 20005 UDP/TLS/RTP/SAVPF 111 0 110 126", "line:"},
           {"line:audio 20005 UDP/TLS/RTP/SAVPF", "line:audio 20005 RTP/AVP"},
           {"tra-bw:AS:64", "tra-bw:AS"},
           {"tra-att:rtcp-mux", "tra-att:"},
           {"association:1", "association:-1"},
           {"number:3", "number:3x"},
           {"tra-att:fingerprint:sha-1 4A", "tra-att:fingerprint:sha-1 ZZ"},
           {"tra-att:dcmap:6", "tra-att:dcmap:x"},
           {"tra-att:mid:0", "tra-att:mid:a"}}) {
    SCOPED_TRACE(to);
    ExpectOrdinary(Edit(offer, from, to), Party::kCore);
  }
}

TEST(Optimisation, WrapsNothingForInterceptionAHandsetOrAnOfferThatIsTooLarge) {
  ExpectOrdinary(kAlice, Party::kClient, {}, {.intercepted = true});
  ExpectOrdinary(Core(kPcmu), Party::kClient);
  ExpectOrdinary(absl::StrReplaceAll(kAlice, {{"a=ice-", "a=x-"}, {"0.0.0.0", "192.0.2.2"}}),
                 Party::kClient);
  ExpectOrdinary(kAlice + "a=ssrc:1 " + std::string(kMaxWrappedSize, 'x'), Party::kClient);
  EXPECT_LT(SdpIn(Pair().a.Offer(kChromiumOffer)).size(), 16000);
}

TEST(Optimisation, ABootstrapChannelMeansNoOptimisation) {
  const std::string bootstrap = "dcmap:0 subprotocol=\"http\"\r\n";
  ExpectOrdinary(kAlice + "a=" + bootstrap, Party::kClient);
  ExpectOrdinary(SdpIn(Pair().a.Offer(kAlice)) + "a=tra-att:" + bootstrap, Party::kCore);
}

TEST(Optimisation, AnApplicationChannelToTheOtherClientCrossesButNoneToAServer) {
  const std::string channel = Crlf("a=dcmap:1000 label=\"draw\"\na=3gpp-req-app:\"app\";1000-UE\n");
  Pair pair;
  pair.Exchange(kAlice + channel, kBob + channel);
  EXPECT_THAT(Section(pair.outer_offer, 3), HasSubstr("a=tra-att:dcmap:1000"));
  EXPECT_THAT(Section(pair.outer_answer, 3),
              AllOf(HasSubstr("20001"), HasSubstr("\na=dcmap:1000")));
  EXPECT_THAT(pair.inner_answer, AllOf(HasSubstr("BB:AD"), HasSubstr("a=dcmap:1000")));
  ExpectOrdinary(kAlice + Edit(channel, "-UE", "-Server"), Party::kClient);
}

TEST(Optimisation, TrustsNoAttributeOfAClientAndGivesItNone) {
  const std::string forged =
      Crlf("a=tra-contact:IN IP4 evil\na=TRA-att:tra-m-line:evil\na=dcsa:6 tra-att:evil\n");
  for (const Optimisation mode : {Optimisation::kOff, Optimisation::kPass}) {
    EXPECT_THAT(Pair(mode).a.Offer(kAlice + forged), AllOf(HasSubstr("v=0"), Lacks("evil")));
  }
  Pair pair;
  const std::string nested = Crlf("a=tra-att:tra-att:evil\na=tra-att:candidate:evil\n");
  EXPECT_THAT(pair.b.Offer(SdpIn(pair.a.Offer(kAlice)) + nested, Party::kCore),
              AllOf(HasSubstr("4A:AD"), Lacks("evil")));
  EXPECT_THAT(pair.b.Answer(kBob + forged), AllOf(HasSubstr("BB:AD"), Lacks("evil")));
}

TEST(Optimisation, ACoreThatIgnoresOrGarblesTheAttributesGetsOrdinaryMedia) {
  for (const char* extra : {"", "a=tra-m-line:garbled\n"}) {
    Pair pair;
    pair.a.Offer(kAlice);
    EXPECT_THAT(SdpIn(pair.a.Answer(absl::StrCat(Core(kPcmu + extra), kMessage, kMessage))),
                AllOf(HasSubstr(kGatewayPrint), Lacks("tra-")));
    pair.a.Run(pair.a.session.Commit());
    EXPECT_THAT(pair.a.held.core, ElementsAre(1, 3, 4));
    EXPECT_THAT(pair.a.Offer(kAlice), AllOf(HasSubstr("v=0"), Lacks("tra-")));
  }
}

TEST(Optimisation, AnAnswerWhoseAttributesAreDamagedOnTheWayIsRefused) {
  Pair pair;
  const std::string offer = SdpIn(pair.a.Offer(kAlice));
  pair.b.Offer(offer, Party::kCore);
  const std::string answer = SdpIn(pair.b.Answer(kBob));
  const std::string unnamed = Edit(answer, "s=tra-optimised", "s=-");
  pair.a.summary = "";
  for (const std::string& damaged :
       {Edit(answer, "a=tra-", "a=x-"), Edit(unnamed, "line:audio 20001", "line:audio x"),
        Edit(unnamed, "a=tra-m-line", "a=x"), Edit(unnamed, "sha-1 BB", "sha-1 ZZ")}) {
    EXPECT_THAT(pair.a.Answer(damaged), AllOf(Lacks("v=0"), HasSubstr("a="))) << damaged;
  }
  EXPECT_EQ(pair.a.summary, "");
  // A core that echoes what it does not know has ordinary media.
  EXPECT_THAT(SdpIn(pair.a.Answer(Edit(offer, "\na=setup:active", "\na=setup:passive"))),
              HasSubstr(kGatewayPrint));
  EXPECT_THAT(pair.a.Answer(unnamed), HasSubstr("BB:AD"));
}

TEST(Optimisation, TheLastForkDecides) {
  const std::string plain = Core(kPcmu) + kMessage + kMessage;
  for (const bool optimised_wins : {true, false}) {
    Pair pair;
    pair.b.Offer(SdpIn(pair.a.Offer(kAlice)), Party::kCore);
    const std::string wrapped = SdpIn(pair.b.Answer(kBob));
    pair.a.Answer(optimised_wins ? plain : wrapped);
    pair.a.Answer(optimised_wins ? wrapped : plain);
    pair.a.Run(pair.a.session.Commit());
    EXPECT_EQ(pair.a.held.client.size(), optimised_wins ? 1 : 4);
    EXPECT_EQ(pair.a.held.core.contains(5), optimised_wins);

    // A fork that comes after the commit finds its streams gone, and gets an offer of new ones.
    pair.a.Run(pair.a.session.AnswerFirstOffer(optimised_wins ? plain : wrapped));
    pair.a.Run(pair.a.session.Commit());
    EXPECT_EQ(pair.a.held.core.contains(5), !optimised_wins);
  }
}

TEST(Optimisation, AnOfferOfOurOwnRepeatsTheFarClient) {
  Pair pair;
  pair.Exchange(kAlice, kBob);
  const std::string offer = SdpIn(pair.b.Run(pair.b.session.OwnOffer(Party::kCore)));
  EXPECT_THAT(pair.a.Offer(offer, Party::kCore),
              AllOf(HasSubstr("BB:AD"), Lines("a=setup:actpass\n")));
  EXPECT_EQ(pair.b.Answer(SdpIn(pair.a.Answer(AsAnswer(kAlice)))), "");
}

TEST(Optimisation, LaterOffersOfEitherSideKeepTheStreams) {
  for (const Optimisation mode : {Optimisation::kPass, Optimisation::kTerminate}) {
    Pair pair(mode);
    pair.Exchange(kAlice, kBob);
    const std::string first_answer = SdpIn(pair.inner_answer);
    pair.Exchange(kAlice, kBob);
    EXPECT_EQ(SdpIn(pair.inner_answer), first_answer);

    const auto grown = [](const std::string& sdp) {
      return absl::StrReplaceAll(sdp, {{"BUNDLE a 0", "BUNDLE a 0 v"}, {Channel(4), Channel(9)}}) +
             kVideo + "a=inactive\r\n";
    };
    pair.Exchange(AsOffer(grown(kBob)), AsAnswer(grown(kAlice)), /*from_a=*/false);
    EXPECT_EQ(pair.a.summary + pair.b.summary, "");
    EXPECT_THAT(Section(pair.outer_offer, 1), HasSubstr("m=message 0 "));
    EXPECT_THAT(Section(pair.outer_offer, 3), HasSubstr("tra-att:dcmap:9"));
    EXPECT_THAT(Section(pair.outer_answer, 4),
                AllOf(HasSubstr("m=video 2"), Lines("\na=inactive\n")));
    EXPECT_THAT(Section(pair.inner_offer, 1), AllOf(HasSubstr("dcmap:9"), Lacks("dcmap:4")));

    pair.Exchange(Edit(grown(kAlice), "Fx3d", "Next"), grown(kBob));
    EXPECT_THAT(pair.inner_answer, AllOf(HasSubstr("restart: true"), HasSubstr("gwufNext")));
    EXPECT_EQ(pair.a.summary + pair.b.summary, "access ~5");
  }
}

TEST(Optimisation, ALaterOfferThatCannotBeOptimisedIsRefusedAndChangesNothing) {
  Pair pair;
  pair.Exchange(kAlice, kBob);
  pair.a.summary = "";
  EXPECT_THAT(pair.a.Offer(Core(kPcmu) + kMessage + kMessage, Party::kCore),
              HasSubstr("UNIMPLEMENTED: the call is optimised"));
  EXPECT_THAT(pair.a.Offer(kAlice + Crlf(kVp8)), HasSubstr("UNIMPLEMENTED"));
  pair.a.Offer(kAlice + kVideo);
  pair.a.Run(pair.a.session.Rollback());
  EXPECT_EQ(pair.a.summary, "core +6, core -6");
  pair.Exchange(kAlice, kBob);
  EXPECT_EQ(Parsed(pair.outer_offer).media.size(), 3);
}

TEST(Optimisation, TheGateElementsAndEventsApplyToTheStreams) {
  Policy policy{.optimisation = Optimisation::kTerminate};
  policy.sides.client = {.policing = {.enabled = true},
                         .dscp = {.audio = 46},
                         .inactivity = {.seconds = 20, .hold_seconds = 90}};
  Script script(policy, {.answered = true, .websocket = true});
  const std::string offer = SdpIn(Pair().a.Offer(kAlice));
  script.Offer(offer, Party::kCore);
  EXPECT_THAT(script.Answer(kBob) + script.Run(script.session.Commit()),
              AllOf(HasSubstr("code_point: 46"), HasSubstr("sustainable_data_rate: 12925"),
                    HasSubstr("time_seconds: 20")));
  script.Offer(offer, Party::kCore);
  EXPECT_THAT(script.Answer(Edit(kBob, "a=rtcp-mux", "a=rtcp-mux\na=inactive")),
              HasSubstr("time_seconds: 90"));
  v1::Event event;
  event.set_context_id(7);
  event.set_stream_id(1);
  event.set_type(v1::EVENT_TYPE_RELEASED_BEARER);
  EXPECT_TRUE(script.session.EndsMedia(event));
}

}  // namespace
}  // namespace sluice::interwork
