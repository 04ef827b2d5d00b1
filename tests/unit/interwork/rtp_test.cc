#include <random>

#include "control/interwork/negotiation.h"
#include "tests/unit/interwork/browser_offers.h"
#include "tests/unit/interwork/rtp_samples.h"
#include "tests/unit/interwork/table.h"

namespace sluice::interwork {
namespace {

const std::string kVoice = Client("a") + kAudio;
const std::string kVoiceAgrees = Client("a", "passive") + kAudio;
const std::string kBoth = Client("a v") + kAudio + kVideo;

Row Calls(const std::string& offer, const std::string& answer, const std::string& commands,
          std::vector<std::string> texts = {}) {
  return {[=](Script& script) { return script.Call(offer, answer); }, commands, std::move(texts)};
}
Row Talking() { return Calls(kVoice, Core(kPcmu), "core +1, core ~1, access +1"); }

// The client's answer to our first offer, whose mids count from 0.
std::string Accepts(const std::string& bundle, const std::string& sections) {
  return Client(bundle, "active") +
         absl::StrReplaceAll(Crlf(sections), {{"a=mid", "a=rtcp-mux\r\na=mid"}});
}
const std::string kTakesPcmu = "m=audio 9 UDP/TLS/RTP/SAVPF 0\na=mid:0\n";
const std::string kTakesVp8 = "m=video 9 UDP/TLS/RTP/SAVPF 96\na=mid:1\na=rtpmap:96 VP8/90000\n";

TEST(Browsers, TheirOwnOffersLoseWhatTheGatewayCannotCarry) {
  for (const char* offer : {kChromiumOffer, kFirefoxOffer}) {
    const std::string vp8 = offer == kChromiumOffer ? "96" : "120";
    Check({{ClientOffers(Crlf(offer) + Channel(4)),
            "core +1 +2 +4",
            {"m=audio 20001 RTP/AVP",
             "m=video 20002 RTP/AVP " + vp8,
             "m=message 20004",
             " rtx/",
             "a=rtcp-fb:" + vp8 + " nack pli",
             "ccm fir",
             "goog-remb",
             "a=ssrc-group:FID",
             "AMR-WB",
             "! red/",
             "!ulpfec",
             "!flexfec",
             "!transport-",
             "!sdes:mid",
             "!stream-id",
             "!a=ice",
             "!BUNDLE",
             "!bundle-only",
             "!fingerprint",
             "!a=mid"}},
           {Answer(absl::StrCat(Core(absl::StrCat(kPcmu, absl::StrReplaceAll(kVp8, {{"96", vp8}}))),
                                kMessage)),
            "core ~1 ~2 ~4, access +1 +2 +3 +4",
            {"a=group:BUNDLE 0 1 2", "m=audio 20001 UDP/TLS/RTP/SAVPF 0\n", "sdes:mid", "a=msid:",
             "m=video 20001 UDP/TLS/RTP/SAVPF " + vp8 + "\n", "m=application 20001", "mid: \"1\""}},
           {Commit, "", {"settled"}}});
  }
}

TEST(Codecs, SharedOnesAreRelayedUnderEachReceiversNumbers) {
  Check(
      {{ClientOffers(kVoice),
        "core +1",
        {"RTP/AVP 111 0 110 126 104 105 106 107 9 8 101\n", "a=rtpmap:101 telephone-event/16000",
         "a=fmtp:105 octet-align=1", "a=rtcp:30001\na=rtcp-mux", "!remote_codecs", "!a=ssrc:"}},
       {Answer(Core("m=audio 4000 RTP/AVP 98 8 99\nb=AS:40\na=rtpmap:98 OPUS/48000/2\na=ptime:40\n"
                    "a=fmtp:98 stereo=0\na=rtpmap:99 telephone-event/8000\na=ssrc:5 cname:b\n")),
        "core ~1, access +1",
        {"SAVPF 111 126\nb=AS:40\n", "a=fmtp:111 stereo=0", "a=ptime:40", "!PCMA",
         "!a=ssrc:", "local_codecs { payload_type: 111", "remote_codecs { payload_type: 98",
         "remote_ptime_ms: 40", "remote_ssrcs: 77", "a=msid:random random-1", "a=rtcp-mux"}},
       {Commit, "", {"settled"}}});
}

TEST(Codecs, WithoutASharedOneTheOfferersFirstIsTranscoded) {
  Check({{ClientOffers(kVoice), "core +1"},
         {Answer(Core("m=audio 4000 RTP/AVP 105 101\nb=AS:30\na=rtpmap:105 AMR-WB/16000/1\n"
                      "a=fmtp:105 octet-align=1;mode-set=2\na=rtpmap:101 telephone-event/16000\n"
                      "a=extmap:1 urn:ietf:params:rtp-hdrext:ssrc-audio-level\na=maxptime:240\n")),
          "core ~1, access +1",
          {"SAVPF 111 110\n", "mode-set=2", "!PCMU", "!b=AS", "!maxptime", "!a=extmap:1"}},
         {Answer(Core(kPcmu)), "core ~1, access ~1", {"SAVPF 0\n", "!opus"}}});
}

TEST(Codecs, ABrowserMaySendOneThatItsAnswerLeftOut) {
  const std::string local_pcma = "local_codecs { payload_type: 8 ";
  Check({{CoreOffers(Core("m=audio 4000 RTP/AVP 8\n")), "access +1"},
         {Answer(Accepts("0", kTakesPcmu)),
          "access ~1, core +1",
          {"RTP/AVP 8\n", local_pcma, "local_codecs { payload_type: 9 "}}});
  Check({{CoreOffers(Core("m=audio 4000 RTP/AVP 8 0\n")), "access +1"},
         {Answer(Accepts("0", kTakesPcmu)),
          "access ~1, core +1",
          {"RTP/AVP 0\n", local_pcma, "remote_codecs { payload_type: 8 ",
           "!local_codecs { payload_type: 9 "}}});
}

TEST(Codecs, TextKeepsNoRedThatAnAnswerLeftOut) {
  const std::string formats = "a=rtpmap:98 t140/1000\na=rtpmap:100 red/1000\na=fmtp:100 98/98\n";
  const std::string core = Core("m=text 4000 RTP/AVP 98 100\n" + formats);
  const auto text = [&](const std::string& numbers) {
    return Crlf("m=text 9 UDP/TLS/RTP/SAVPF " + numbers + "\na=mid:t\na=rtcp-mux\n" + formats);
  };
  Check(
      {{[&](Script& script) { return script.Call(Client("t") + text("98 100"), core); },
        "core +1, core ~1, access +1"},
       {CoreOffers(core), "", {"SAVPF 98 100\n"}},
       {Answer(Client("t", "passive") + text("98")), "access ~1, core ~1", {"t140", "!\"red\""}}});
}

TEST(Codecs, PolicyAndTheOffererDecideWhatIsAdded) {
  Check({{ClientOffers(kVoice), "core +1", {"AVP 111 0 110 126 8\n"}}}, {.transcode = {"pcma"}});
  Check({{ClientOffers(kVoice), "core +1", {"AVP 111 0 110 126\n"}}}, {.transcode = {}});
  Check({{CoreOffers(Core("m=audio 4000 RTP/AVP 96 18\na=rtpmap:96 EVS/16000\n")),
          "access +1",
          {"SAVPF 96 18\n"}},
         {Answer(Accepts("0", kTakesPcmu)), "", {"ERROR UNIMPLEMENTED: the answer declines"}}});
}

TEST(Codecs, EventsAtAnotherClockRateStay) {
  const std::string formats =
      " 97 101\na=rtpmap:97 AMR-WB/16000\na=rtpmap:101 telephone-event/8000\n";
  Check({{CoreOffers(Core("m=audio 4000 RTP/AVP" + formats)), "access +1", {"!event/16000"}},
         {Answer(Accepts("0", "m=audio 9 UDP/TLS/RTP/SAVPF" + formats + "a=mid:0\n")),
          "access ~1, core +1",
          {"RTP/AVP 97 101\n"}},
         {Answer(Accepts("0",
                         Edit(kTakesPcmu, " 0", " 0 101") + "a=rtpmap:101 telephone-event/8000\n")),
          "access ~1",
          {"RTP/AVP 97 101\n"}}});
}

TEST(Codecs, AnAnswererThatPrefersAnAddedOneIsOfferedTheSharedOnesAlone) {
  Check({Calls(kVoice, Core("m=audio 4000 RTP/AVP 8 0\n"), "core +1, core ~1, access +1"),
         {OwnOffer, "", {"RTP/AVP 0\n"}},
         {Answer(Core(kPcmu)), ""},
         {Commit, "", {"settled"}}});
}

TEST(Numbers, AreUniqueInABundleAndKeepTheirMeaning) {
  const std::string offer =
      Core("m=audio 4000 RTP/AVP 96\na=rtpmap:96 opus/48000/2\na=extmap:3 urn:x\n") +
      Edit(Edit(kVideo, "9 UDP/TLS/RTP/SAVPF", "4002 RTP/AVPF"), "a=mid:v\na=rtcp-mux\n", "");
  const std::string answer = Accepts(
      "0 1",
      "m=audio 9 UDP/TLS/RTP/SAVPF 96\na=mid:0\na=rtpmap:96 opus/48000/2\n"
      "m=video 9 UDP/TLS/RTP/SAVPF 97 98\na=mid:1\na=rtpmap:97 VP8/90000\na=rtcp-fb:97 nack pli\n"
      "a=rtpmap:98 rtx/90000\na=fmtp:98 apt=97\na=extmap:1 urn:3gpp:video-orientation\n"
      "a=imageattr:97 recv *\n");
  Check({{CoreOffers(offer),
          "access +1 +2",
          {"BUNDLE 0 1", "m=video 20001 UDP/TLS/RTP/SAVPF 97 98\n", "a=fmtp:98 apt=97",
           "a=imageattr:97 send", "a=extmap:1 urn:3gpp:video-orientation", "a=extmap:14 urn:ietf"}},
         {Answer(answer),
          "access ~1 ~2, core +1 +2",
          {"RTP/AVPF 96 97\n", "a=fmtp:97 apt=96", "a=rtcp-fb:96 nack pli", "a=imageattr:96 recv *",
           "a=extmap:3 urn:3gpp:video-orientation", "a=rtcp:30002", "!a=rtcp-mux"}},
         {CoreOffers(Edit(offer, "opus/48000/2", "G729/8000")),
          "",
          {"a=rtpmap:99 G729", "SAVPF 97 98\n"}}});
}

TEST(Rtcp, IsMultiplexedOrSentWhereTheAnswerSays) {
  Check(
      {{ClientOffers(kVoice), "core +1", {R"(rtcp { allowed_app_types { name: "3GM7" subtype: 1)"}},
       {Answer(Core(kPcmu + "a=rtcp:5001 IN IP4 198.51.100.9\n")),
        "core ~1, access +1",
        {R"(remote_address { ip: "198.51.100.9" port: 5001 })", "a=rtcp-mux", "!a=rtcp:"}},
       {Answer(Core(kPcmu + "a=rtcp:4000\na=rtcp-mux\n")),
        "core ~1",
        {"multiplexed: true", "!remote_address"}}},
      {.rtcp_app_types = {{"3GM7", 1}}});
  Check({{CoreOffers(Core(kPcmu + "a=rtcp-mux\n")), "access +1"},
         {Answer(Accepts("0", kTakesPcmu)),
          "access ~1, core +1, core ~1",
          {"a=rtcp-mux", "!a=rtcp:"}},
         {CoreOffers(Core(kPcmu)), ""},
         {Answer(Accepts("0", kTakesPcmu)), "core ~1", {"rtcp { }", "a=rtcp:30001"}}});
}

TEST(Sdes, TheCoreChoosesASuiteAndItsKeysLast) {
  const std::string line = "a=crypto:3 AES_CM_128_HMAC_SHA1_80 ";
  const std::string answer = Core("m=audio 4000 RTP/SAVP 0\n" + line + Key('z') + "|2^31\n");
  Check({{ClientOffers(kVoice),
          "core +1",
          {"RTP/SAVP ", "TRANSPORT_SRTP", "1 AEAD_AES_128_GCM " + Key('a', 28), line + Key('c')}},
         {Answer(Core(kPcmu)), "", {"ERROR UNIMPLEMENTED"}},
         {Answer(answer),
          "core ~1, access +1",
          {std::string(30, 'c'), std::string(30, 'z'), "!a=crypto"}},
         {ClientOffers(kVoice), "", {line + Key('c'), "!GCM"}},
         {Answer(answer), ""}},
        {.core_media = Security::kSdes});
}

TEST(Sdes, AnOfferIsAnsweredInKindAndAChangeOfProfileMakesNewStreams) {
  const std::string offer =
      Core("m=audio 4000 RTP/SAVP 0\na=crypto:1 AES_CM_128_HMAC_SHA1_80 " + Key('x') +
           "|1:4\na=crypto:2 AES_CM_128_HMAC_SHA1_80 " + Key('y', 29) +
           "\na=crypto:7 AES_CM_128_HMAC_SHA1_32 " + Key('z') + "\n");
  Check({{CoreOffers(offer), "access +1", {"!crypto"}},
         {Answer(Accepts("0", kTakesPcmu)),
          "access ~1, core +1",
          {"a=crypto:7 AES_CM_128_HMAC_SHA1_32 " + Key('a')}},
         {CoreOffers(Core(kPcmu)), "access +2", {"m=audio 20001", "a=mid:0"}},
         {Answer(Accepts("0", kTakesPcmu)), "access ~2, core +2", {"m=audio 20002 RTP/AVP 0"}},
         {Commit, "access -1, core -1", {"settled"}}});
}

TEST(Sdes, ASuiteThatComesBackGetsANewKey) {
  const auto offer = [](const std::string& bits) {
    return CoreOffers(Core("m=audio 4000 RTP/SAVP 0\na=crypto:1 AES_CM_128_HMAC_SHA1_" + bits +
                           " " + Key('z') + "\n"));
  };
  const Action answer = Answer(Accepts("0", kTakesPcmu));
  Check({{offer("80"), "access +1"},
         {answer, "access ~1, core +1", {Key('a')}},
         {offer("32"), ""},
         {answer, "core ~1", {Key('b')}},
         {offer("80"), ""},
         {answer, "core ~1", {Key('c')}}});
}

TEST(Handsets, WithoutIceAreLatched) {
  Check({Calls(Core(kPcmu), Core(kPcmu), "core +1, core ~1, access +1", {"latching: true", "!ice"}),
         {CoreOffers(Core(kPcmu + kVp8)),
          "access +2",
          {"m=video 20002 RTP/AVP 96", "a=tcap:1 RTP/AVPF", "!a=mid"}}});
  Check({{CoreOffers(Core(kPcmu)), "access +1", {"RTP/SAVP ", "a=crypto:4", "latching: true"}}},
        {.access_media = Security::kSdes});
}

TEST(Bundles, AnUnbundledClientGetsATransportForEachSection) {
  Check({Calls(Client("") + kAudio + kVideo, Core(kPcmu + kVp8),
               "core +1 +2, core ~1 ~2, access +1 +2", {"m=video 20002 UDP", "!BUNDLE"})});
  const std::string answer = Accepts("", kTakesPcmu + kTakesVp8);
  Check({{CoreOffers(Core(kPcmu + kVp8)), "access +1 +2"},
         {Answer(answer), "access ~1 +3, core +1 +3"},
         {Commit, "access -2", {"offer to client"}},
         {OwnOffer, "", {"m=audio 20001", "m=video 20003", "!BUNDLE"}},
         {Answer(answer), ""},
         {Commit, "", {"settled"}}});
}

TEST(Bundles, AreNotOfferedIfPolicySaysNoButAreStillTaken) {
  const std::string chat =
      Edit(kClientAnswer.substr(kClientAnswer.find("m=app")), "mid:0", "mid:2");
  Check({{CoreOffers(Core(kPcmu + kVp8) + kCoreOffer.substr(kCoreOffer.find("m=message"))),
          "access +1 +2 +3 +4",
          {"m=audio 20001", "m=video 20002", "m=application 20004", "!BUNDLE", "!sdes:mid"}},
         {Answer(Accepts("", kTakesPcmu + kTakesVp8) + chat), "access ~1 ~2 ~3 ~4, core +1 +2 +3"},
         {Commit, "", {"settled"}}},
        {.offer_bundle = false});
  Check({Talking(), {CoreOffers(Core(kPcmu + kVp8)), "access +2", {"BUNDLE a 1", "m=video 20001"}}},
        {.offer_bundle = false});
}

TEST(Bundles, OutliveTheirFirstSectionAndRestartIceOnce) {
  const std::string no_audio = Core("m=audio 0 RTP/AVP 0\n" + kVp8);
  Check({Calls(kBoth, Core(kPcmu + kVp8), "core +1 +2, core ~1 ~2, access +1 +2"),
         {ClientOffers(Edit(kBoth, "Fx3d", "new1")), ""},
         {Answer(Core(kPcmu + kVp8)), "access ~1", {"restart: true", "!a=ice-ufrag:gwuf\n"}},
         {ClientOffers(Edit(kBoth, "Fx3d", "new1")), ""},
         {Answer(no_audio),
          "",
          {"BUNDLE a v\n", "m=audio 20001", "a=inactive\nm=video 20001", "a=ice-ufrag:gwufnew1"}},
         {Commit, "access -1, core -1", {"settled"}},
         {CoreOffers(Core(kPcmu + kVp8)), "access +3", {"BUNDLE a v\n", "a=mid:a", "!inactive"}},
         {Rollback, "access -3"},
         {ClientOffers(Edit(Edit(kBoth, "Fx3d", "new1"), "audio 9", "audio 0")), ""},
         {Answer(no_audio), "", {"BUNDLE v\n", "m=audio 0"}},
         {Event(v1::EVENT_TYPE_RELEASED_BEARER, 2), "", {"ends"}}});
}

TEST(Bundles, ANewFingerprintMovesEverySection) {
  Check({Calls(kBoth, Core(kPcmu + kVp8), "core +1 +2, core ~1 ~2, access +1 +2"),
         {ClientOffers(Edit(kBoth, "4A:AD", "4B:AD")), "core +3 +4"},
         {Rollback, "core -3 -4", {"settled"}},
         {ClientOffers(Edit(kBoth, "4A:AD", "4B:AD")), "core +5 +6"},
         {Answer(Core(kPcmu + kVp8)), "core ~5 ~6, access +5 +6", {"m=video 20005", "4B:AD"}},
         {Commit, "access -1 -2, core -1 -2", {"settled"}}});
}

TEST(Bundles, AudioJoinsAChatUnlessPolicySaysNo) {
  const std::string later = Client("0 a") + kChat + kAudio;
  const std::string answer = kCoreAnswer + Crlf(kPcmu);
  Check({Connected(),
         {ClientOffers(later), "core +3"},
         {Answer(answer),
          "core ~3, access +3",
          {"bundle_id: 1", "BUNDLE 0 a", "m=audio 20001", "!tls {"}}});
  Check({Connected(),
         {CoreOffers(kCoreOffer + Crlf(kPcmu)), "access +3", {"BUNDLE 0 1", "m=audio 20001"}}});
  Check({Calls(kClientOffer, kCoreAnswer, "core +2, core ~2, access +1 +2", {"!bundle_id"}),
         {ClientOffers(later), "", {"!m=audio"}},
         {Answer(kCoreAnswer), "", {"BUNDLE 0\n", "m=audio 0"}},
         {ClientOffers(Edit(later, "BUNDLE 0 a", "BUNDLE 0")), "core +3"},
         {Answer(answer), "core ~3, access +3", {"BUNDLE 0\n", "m=audio 20003", "!sdes:mid"}}},
        {.later_media = false});
  Check({Calls(later, answer, "core +2 +3, core ~2 ~3, access +1 +2 +3", {"BUNDLE 0 a"})},
        {.later_media = false});
}

TEST(Modes, FollowHoldResumeAndEarlyMedia) {
  Check({{ClientOffers(kVoice), "core +1"},
         {Answer(Core(kPcmu + "a=sendonly\n")),
          "core ~1, access +1",
          {"a=sendonly", "RECEIVE_ONLY", "SEND_ONLY"}},
         {Answer(Core(kPcmu)), "core ~1, access ~1", {"a=sendrecv", "!_ONLY"}},
         {CoreOffers(Edit(Core(kPcmu), "c=IN IP4 198.51.100.2", "c=IN IP4 0.0.0.0")),
          "",
          {"a=sendonly"}},
         {Answer(kVoiceAgrees), "access ~1, core ~1", {"a=recvonly", "SEND_ONLY", "!0.0.0.0"}},
         {ClientOffers(kVoice + Crlf("a=inactive\n")), "", {"a=inactive"}},
         {Answer(Core(kPcmu)), "core ~1, access ~1", {"a=inactive", "INACTIVE"}},
         {Rollback, "access ~1, core ~1", {"SEND_ONLY"}},
         {ClientOffers(kVoice), "", {"a=sendrecv"}},
         {Answer(Core(kPcmu)), "core ~1, access ~1", {"SEND_RECEIVE", "m=audio 20001"}}});
}

TEST(Modes, ARefreshChangesNothingAndANewPortOnlyTheAddress) {
  Check({Talking(),
         {ClientOffers(kVoice), "", {"o=- 42 1 "}},
         {Answer(Core(kPcmu)), "", {"o=- 42 1 "}},
         {CoreOffers(Core(Edit(kPcmu, "4000", "4010"))), ""},
         {Answer(Edit(kVoiceAgrees, "111 0 110 126", "0")),
          "core ~1",
          {"port: 4010 } }", "m=audio 20001"}}});
}

TEST(RtpOffers, WithNothingUsableAreRefused) {
  const std::pair<std::string, std::string> cases[] = {
      {Edit(kVoice, "111 0 110", "110 77 98 x 300"), "m=audio has no usable codec"},
      {Edit(Client("") + kAudio, "a=rtcp-mux\n", ""), "DTLS-SRTP needs a=rtcp-mux"},
      {Edit(kVoice, "mid:a", "mid:\xff"), "a=mid must be"},
      {Edit(kVoice, "UDP/TLS", "TCP/DTLS"), "audio and video need"},
      {Core("m=audio 4000 RTP/SAVP 0\n"), "SRTP needs an a=crypto"},
      {Core("m=audio 4000 RTP/AVP 96\na=rtpmap:96 \xff/8000\n"), "m=audio has no usable codec"},
      {Core(kPcmu + "c=IN IP4 224.0.0.1\n"), "without ICE"}};
  for (const auto& [offer, error] : cases) {
    Check({{ClientOffers(offer), "", {"ERROR UNIMPLEMENTED: " + error}}});
  }
  std::string many;
  for (size_t i = 0; i <= kMaxRtpMedia; ++i) many += kPcmu;
  Check({{CoreOffers(Core(many)), "access +1 +2 +3 +4 +5 +6 +7 +8"}});
}

TEST(RtpExchanges, InAnyOrderLeaveNoStreamBehind) {
  const std::string sdes =
      "m=audio 4000 RTP/SAVP 8 0\na=crypto:1 AES_CM_128_HMAC_SHA1_80 " + Key('z') + "\n";
  const std::vector<std::string> texts = {kVoice,
                                          kVoiceAgrees,
                                          kBoth,
                                          Edit(kBoth, "4A:AD", "4B:AD"),
                                          Edit(kBoth, "Fx3d", "new1"),
                                          Client("") + kAudio + kVideo,
                                          Client("a v 0") + kAudio + kVideo + kChat,
                                          Client("0 a") + kChat + kAudio,
                                          Client("v") + kVideo,
                                          kClientOffer,
                                          Accepts("0 1", kTakesPcmu + kTakesVp8),
                                          Accepts("", kTakesPcmu + kTakesVp8),
                                          Accepts("0", kTakesPcmu),
                                          Core(kPcmu),
                                          Core(kPcmu + kVp8),
                                          Core(kPcmu + kVp8) + kMessage,
                                          Core(sdes),
                                          Core(sdes + kVp8),
                                          Core("m=audio 4000 RTP/AVP 9\na=rtcp-mux\n"),
                                          Core("m=audio 0 RTP/AVP 0\n" + kVp8),
                                          kCoreAnswer,
                                          kCoreAnswer + Crlf(kPcmu)};
  std::mt19937 random(1);
  int closed = 0;
  for (int call = 0; call < 300 && !HasFailure(); ++call) {
    Script script({.core_media = call % 3 == 0 ? Security::kSdes : Security::kNone,
                   .later_media = call % 2 == 0});
    for (int step = 0; step < 100; ++step) {
      const std::string& sdp = texts[random() % texts.size()];
      const Action others[] = {Offers(kParties[random() % 2], sdp),
                               Offers(kParties[random() % 2], sdp),
                               AnswerFirstOffer(sdp),
                               Commit,
                               Rollback,
                               script.session.OfferNeeded() ? OwnOffer : Commit,
                               Event(v1::EVENT_TYPE_RELEASED_BEARER, random() % 20)};
      const std::string output =
          (step % 3 == 0 ? others[random() % std::size(others)] : Answer(sdp))(script);
      ASSERT_EQ(output.find("INTERNAL"), std::string::npos) << "call " << call << ": " << output;
    }
    Rollback(script);
    closed += !script.held.client.empty();
    script.Call(Core("m=audio 0 RTP/AVP 0\n"), Core("m=audio 0 RTP/AVP 0\n"));
    EXPECT_EQ(script.held.client.size() + script.held.core.size(), 0) << "call " << call;
  }
  EXPECT_GT(closed, 100);
}

}  // namespace
}  // namespace sluice::interwork
