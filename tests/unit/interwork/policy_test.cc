#include "tests/unit/interwork/rtp_samples.h"
#include "tests/unit/interwork/table.h"

namespace sluice::interwork {
namespace {

const std::string kBrowser = Client("a") + kAudio;
const std::string kHandset = Edit(Core(kPcmu), "198.51.100.2", "192.0.2.2");
const std::string kEcn = "a=ecn-capable-rtp: ice,rtp\na=rtcp-fb:* nack ecn\na=rtcp-xr:ecn-sum\n";
const std::string kPcma = "m=audio 4000 RTP/AVP 8\n";
const std::string kFirstAnswer = "core ~1, access +1";
const std::vector<IpVersion> kDualStack = {IpVersion::kV4, IpVersion::kV6};
const Circumstances kOnIpv4{.realm_versions = {{IpVersion::kV4}, {IpVersion::kV4}}};

Policy OnAccess(const SidePolicy& side) { return {.sides = {.client = side}}; }
Policy OnCore(const SidePolicy& side) { return {.sides = {.core = side}}; }

// The commands and the SDP of a first exchange.
std::string Outcome(const Policy& policy, const std::string& offer, const std::string& answer,
                    const Circumstances& call = kOnIpv4) {
  return Script(policy, call).Call(Crlf(absl::StrReplaceAll(offer, {{"\r", ""}})), answer);
}

void ExpectTexts(const std::string& output, const std::vector<std::string>& texts) {
  Check({{[&](Script&) { return output; }, "", texts}});
}

std::string Accepted(Script& script) {
  script.session.NoteAnswered();
  return Commit(script);
}

Action Priority(uint8_t level) {
  return [=](Script& script) { return Output(script, script.session.SetPriority(level)); };
}

TEST(Gate, LatchesOnlyWhereThereIsNoIce) {
  const Policy policy{.sides = {{.latching = Latching::kAgain}, {.latching = Latching::kOnce}}};
  ExpectTexts(Outcome(policy, kHandset, Core(kPcmu)),
              {"gate { latching: true }", "gate { latching: true relatching: true }"});
  ExpectTexts(Outcome(OnAccess({.latching = Latching::kAgain}), kBrowser, Core(kPcmu)), {"!gate"});
  ExpectTexts(Outcome(policy, kClientOffer, kCoreAnswer), {"!gate"});
  ExpectTexts(Outcome(OnAccess({}), kHandset, Core(kPcmu)), {"!gate"});
}

TEST(Gate, FiltersByWhatFitsTheTransport) {
  const FilterPolicy signalled{.address = true, .port = true};
  ExpectTexts(Outcome(OnCore({.filter = signalled}), kBrowser, Core(kPcmu)),
              {"source_filter { address: true port: true }"});
  ExpectTexts(Outcome(OnCore({.filter = signalled}), kClientOffer, kCoreAnswer),
              {"source_filter { address: true }"});
  ExpectTexts(Outcome(OnAccess({.filter = signalled}), kBrowser, Core(kPcmu)), {"!source_filter"});
  ExpectTexts(Outcome(OnCore({.filter = {.port = true, .ports = {{9, 9}}}}), kBrowser, Core(kPcmu)),
              {"source_filter { port: true remote_port: 9 }"});

  // The script holds each command to the rule that one stream of a bundle has it.
  const FilterPolicy ranges{
      true, {*IpPrefix::Parse("2001:db8::/32"), *IpPrefix::Parse("192.0.2.0/24")}, true, {{5, 9}}};
  const std::string output =
      Outcome(OnAccess({.filter = ranges}), Client("a 0") + kAudio + kChat, Core(kPcmu) + kMessage);
  ExpectTexts(output, {R"(address_mask: "192.0.2.0/24")", "remote_port_range { first: 5 last: 9"});
  EXPECT_EQ(output.find("source_filter"), output.rfind("source_filter"));
}

TEST(Policing, TheFarPartysBandwidthBoundsWhatAPartySends) {
  const SidePolicy side{.policing = {.enabled = true}};
  const auto rate = [](int bytes) { return absl::StrCat("sustainable_data_rate: ", bytes, " "); };
  const std::string asks = kHandset + "b=AS:160\r\n";
  const std::string grants = Core(kPcmu + "b=AS:80\n");
  // With 5% for RTCP.
  ExpectTexts(Outcome(OnAccess(side), asks, grants), {rate(10500), "maximum_burst_size: 10500"});
  ExpectTexts(Outcome(OnCore(side), asks, grants), {rate(21000), "!peak"});
  ExpectTexts(Outcome(OnCore(side), kHandset, grants), {"!policing"});
  ExpectTexts(Outcome(OnAccess(side), asks, grants + Crlf("b=RS:800\nb=RR:0\n")), {rate(10100)});
  ExpectTexts(Outcome(OnAccess(side), asks, grants + Crlf("b=RR:8000\n")), {rate(11000)});
  ExpectTexts(Outcome(OnAccess(side), asks, Edit(Core(kPcmu), "t=0", "b=AS:80\nt=0")),
              {rate(10500)});
  // 50 packets a second with 32 bytes for SRTP, and G.711 with its headers whatever the core says.
  ExpectTexts(Outcome(OnAccess(side), kBrowser, grants), {rate(12100)});
  ExpectTexts(Outcome(OnAccess(side), kHandset, Core(kPcma + "b=AS:9\n")), {rate(10500)});
  // 20 bytes a packet for IPv6.
  ExpectTexts(Outcome(OnAccess(side), Edit(kHandset, "IP4 192.0.2.2", "IP6 2001:db8::2"), grants,
                      {.realm_versions = {kDualStack, kDualStack}}),
              {rate(11500)});
  // The association bears its channels' rate, 56 bytes for each of 60 packets, and a tenth.
  ExpectTexts(Outcome(OnAccess(side), kClientOffer, kCoreAnswer + "b=AS:80\r\n"), {rate(14360)});
  // What a party says of itself cannot lift its limit.
  ExpectTexts(Outcome(OnAccess(side), Edit(kClientOffer, "a=mid", "b=AS:4294967295\na=mid"),
                      kCoreAnswer + "b=AS:80\r\n"),
              {rate(23360)});
  ExpectTexts(Outcome(OnAccess(side), kHandset + "b=RS:4294967295\r\n", Core(kPcma + "b=AS:9\n")),
              {rate(20000)});
  ExpectTexts(Outcome(OnCore(side), Edit(kClientOffer, "a=mid", "b=AS:80\na=mid"), kCoreAnswer),
              {rate(11000)});
  ExpectTexts(Outcome(OnAccess(side), asks, Core(kPcmu + "b=AS:4294967295\n")),
              {"sustainable_data_rate: 4294967295 "});
}

TEST(Policing, TakesItsShapeFromPolicyAndEndsWithTheBandwidth) {
  Check({{ClientOffers(kHandset), "core +1"},
         {Answer(Core(kPcmu + "b=AS:80\n")),
          kFirstAnswer,
          {"policing { required: true peak_data_rate: 21000 sustainable_data_rate: 10500 "
           "delay_variation_tolerance_us: 30000 maximum_burst_size: 1500 }"}},
         {Answer(Core(kPcmu)), "access ~1", {"policing { }"}}},
        OnAccess({.policing = {true, 0, 200, 30, 100}}), kOnIpv4);
  ExpectTexts(Outcome(OnAccess({.policing = {true, 80}}), kHandset, Core(kPcmu)), {"rate: 10500"});
}

TEST(DiffServ, GoesByKindAndThenByPrecedence) {
  const Policy policy =
      OnCore({.dscp = {.audio = 46, .copy = true, .emergency = 44, .priority = 40}});
  Check({{ClientOffers(Client("a v") + kAudio + kVideo),
          "core +1 +2",
          {"diffserv { code_point: 46 tagging: DIFF_SERV_TAGGING_SET }",
           "diffserv { tagging: DIFF_SERV_TAGGING_COPY }", "!priority"}},
         {Priority(3), "core", {"context { priority: 3 }", "!diffserv"}},
         {Answer(Core(kPcmu + kVp8)), "core ~1 ~2, access +1 +2", {"code_point: 40"}},
         {Commit, ""},
         {Priority(3), ""},
         {Priority(0), "core, core ~1 ~2", {"context { priority: 0 }", "code_point: 46"}}},
        policy);
  ExpectTexts(Outcome(policy, kBrowser, Core(kPcmu), {.precedence = {true, 2}}),
              {"emergency: true priority: 2", "code_point: 44"});
  ExpectTexts(Outcome(OnAccess({.dscp = {.data = 10}}), kClientOffer, kCoreAnswer),
              {"bundle_id: 1 diffserv { code_point: 10", "!} } diffserv"});
}

TEST(Ecn, PassesWhenBothAgreeAndNothingIsTranscoded) {
  const std::string offer = kHandset + Crlf(kEcn);
  Check({{ClientOffers(offer),
          "core +1",
          {"a=ecn-capable-rtp: rtp\na=rtcp-fb:* nack ecn\na=rtcp-xr:ecn-sum\n", "!ecn {"}},
         {Answer(Core(kPcmu + kEcn)), kFirstAnswer, {"ECN_METHOD_TRANSPARENT", "rtp: rtp\n"}},
         {Answer(Core(kPcma + kEcn)), "core ~1, access ~1", {"ecn { }", "!a=ecn", "!ecn-sum"}}});
  const auto only = [](const std::string& mode) {
    return "a=ecn-capable-rtp: leap mode=" + mode + "; ect=1\r\n";
  };
  ExpectTexts(Outcome({}, kHandset + only("setonly"), Core(kPcmu) + only("readonly")),
              {"TRANSPARENT", "rtp: leap mode=readonly; ect=1\n"});
  ExpectTexts(Outcome({}, kHandset + only("setonly"), Core(kPcmu) + only("setonly")), {"!ecn {"});
  ExpectTexts(Outcome(OnCore({.ecn = EcnPolicy::kOff}),
                      Edit(offer, "xr:ecn-sum", "xr:ecn-sum voip-metrics"), Core(kPcmu)),
              {"!ecn", "a=rtcp-xr:voip-metrics\n"});
}

TEST(Ecn, TheGatewayIsTheEndpointWherePolicySaysSo) {
  const SidePolicy side{.ecn = EcnPolicy::kEndpoint, .notify_needed = true};
  Check({{ClientOffers(kHandset + Crlf(kEcn)), "core +1"},
         {Answer(Core(kPcmu)),
          kFirstAnswer,
          {"ECN_METHOD_RTP_PROBING", "EVENT_TYPE_ECN_FAILURE",
           "a=ecn-capable-rtp: rtp\na=rtcp-fb:* nack ecn\na=rtcp-xr:ecn-sum\n"}}},
        OnAccess(side));
  Check({{ClientOffers(kBrowser), "core +1", {"a=ecn-capable-rtp: rtp,leap\n", "nack ecn"}},
         {Answer(Core(kPcmu + "a=ecn-capable-rtp: leap\na=rtcp-xr:ecn-sum\n")),
          kFirstAnswer,
          {"ECN_METHOD_LEAP_OF_FAITH", "!a=ecn", "!ecn-sum"}},
         {Answer(Core(kPcmu + "a=ecn-capable-rtp: leap mode=setonly\n")),
          "core ~1",
          {"ecn { }", "!ECN_FAILURE"}}},
        OnCore(side));
}

TEST(Inactivity, IsWatchedOnceAnsweredAndOtherwiseOnHold) {
  const auto silence = Event(v1::EVENT_TYPE_MEDIA_INACTIVITY, 1);
  Check({{ClientOffers(kHandset), "core +1"},
         {Answer(Core(kPcmu)), kFirstAnswer, {"!inactivity"}},
         {Accepted, "access ~1", {"time_seconds: 20 direction: INACTIVITY_DIRECTION_IN"}},
         {silence, "", {"ends"}},
         {ClientOffers(kHandset + "a=sendonly\r\n"), "", {"m=audio 20001"}},
         {Answer(Core(kPcmu)),
          "core ~1, access ~1",
          {"time_seconds: 600 direction: INACTIVITY_DIRECTION_BOTH"}},
         {Commit, "", {"settled"}}},
        OnAccess({.inactivity = {.seconds = 20, .hold_seconds = 600}}));
  Check({Connected(), {Accepted, ""}}, OnAccess({.inactivity = {.seconds = 20}}));
  Check({Connected(), {Accepted, "access ~2", {"time_seconds: 90"}}},
        OnAccess({.inactivity = {.data_seconds = 90}}));
}

TEST(Elements, NotifyHeartbeatReserveValueAndImageLimits) {
  const SidePolicy side{
      .notify_needed = true, .heartbeat_seconds = 60, .reserve_first = true, .image_limits = true};
  const std::string released = "notify { events: EVENT_TYPE_RELEASED_BEARER events: EVENT_TYPE_";
  ExpectTexts(Outcome({.sides = {side, side}}, kClientOffer, kCoreAnswer),
              {"heartbeat_seconds: 60", released + "TCP_ESTABLISHMENT_FAILURE }",
               released + "TLS_ESTABLISHMENT_FAILURE }", released + "SCTP_STREAM_RESET }"});
  ExpectTexts(Outcome(OnCore(side), kBrowser, Core(kPcmu)), {"reserve_value: false"});
  ExpectTexts(Outcome(OnCore(side), kBrowser,
                      Core("m=audio 4 RTP/AVP 0 126\na=rtpmap:126 telephone-event/8000\n")),
              {"reserve_value: true"});
  const std::pair<std::string, std::string> images[] = {
      {"96 send [x=900,y=900] recv [x=[320:16:640],y=240,q=0.6] [x=176,y=[144,480]]",
       "remote_image_limits { payload_type: 96 width: 640 height: 480 }"},
      {"* recv [x=999999,y=2] send *", "remote_image_limits { width: 65535 height: 2 }"},
      {"96 recv *", "!image_limits"},
      {"96 send [x=1,y=1]", "!image_limits"},
      {"96 recv [x=[1,y=1]", "!image_limits"},
      {"99 recv [x=1,y=1]", "!image_limits"}};
  for (const auto& [value, text] : images) {
    ExpectTexts(Outcome(OnCore(side), Client("v") + kVideo,
                        Core(absl::StrCat(kVp8, "a=imageattr:", value, "\n"))),
                {text});
  }
}

TEST(IpVersions, ComeFromSdpThenPolicyThenSignallingAsTheRealmAllows) {
  const std::string v6 = Edit(kHandset, "IP4 192.0.2.2", "IP6 2001:db8::2");
  const Circumstances call{.signalling = {IpVersion::kV4, IpVersion::kV6},
                           .realm_versions = {kDualStack, kDualStack}};
  const auto first = [](const Policy& policy, const std::string& offer, const Circumstances& own,
                        const std::string& core, const std::string& access) {
    Check({{ClientOffers(offer), "core +1", {core}}, {Answer(Core(kPcmu)), kFirstAnswer, {access}}},
          policy, own);
  };
  first({}, v6, call, "IP_VERSION_V6", "IP_VERSION_V6");
  first({}, kBrowser, call, "IP_VERSION_V6", "IP_VERSION_V4");
  first(OnCore({.ip_version = IpVersion::kV4}), kHandset, call, "IP_VERSION_V4", "IP_VERSION_V4");
  first({}, v6, {{}, call.signalling, kOnIpv4.realm_versions}, "IP_VERSION_V4", "IP_VERSION_V4");
  first({}, v6, {{}, call.signalling}, "!ip_version", "!ip_version");
}

const std::string kCandidates = Crlf(R"(a=candidate:1 1 udp 7 192.0.2.2 5000 typ host
a=candidate:2 1 udp 7 5e1c4d2a.local 5001 typ host
a=candidate:3 1 tcp 7 192.0.2.2 5002 typ host tcptype passive
a=candidate:4 2 udp 7 192.0.2.2 5003 typ host
a=candidate:5 1 udp 7 224.0.0.1 5004 typ host
a=candidate:6 1 udp 0 192.0.2.2 5005 typ host
a=candidate:7 1 UDP 7 2001:DB8::2 5006 typ srflx raddr :: rport 0
)");

TEST(FullIce, ChecksUsableCandidatesThenNewOnesThenAllAfterARestart) {
  const std::string offer = kBrowser + kCandidates;
  const std::string more = kBrowser + "a=candidate:8 1 udp 7 192.0.2.3 5007 typ relay\r\n";
  Check(
      {{ClientOffers(offer), "core +1"},
       {Answer(Core(kPcmu)),
        kFirstAnswer,
        {"full: true", "ICE_ROLE_CONTROLLED", "consent_freshness: true", "port: 5000",
         R"("2001:db8::2" port: 5006)", "!5001", "!5002", "!5003", "!5004", "!5005", "!ice-lite"}},
       {ClientOffers(offer), ""},
       {Answer(Core(kPcmu)), ""},
       {ClientOffers(more), ""},
       {Answer(Core(kPcmu)),
        "access ~1",
        {"port: 5007", "additional_check: true", "!5000", "!connectivity_check"}},
       {Event(v1::EVENT_TYPE_CONSENT_FAILURE, 1), "", {"ends"}},
       {ClientOffers(Edit(offer, "Fx3d", "next")), ""},
       {Answer(Core(kPcmu)),
        "access ~1",
        {"restart: true", "port: 5000", "ICE_ROLE_CONTROLLED", "!5007", "!additional"}},
       {Commit, "", {"settled"}}},
      {.ice = {.full = true}});
}

TEST(FullIce, ControlsAsTheOffererOrTowardsALitePeer) {
  const Policy policy{.ice = {.full = true}};
  ExpectTexts(Outcome(policy, Edit(kBrowser, "t=0 0", "t=0 0\na=ice-lite"), Core(kPcmu)),
              {"ICE_ROLE_CONTROLLING", "!a=ice-lite"});
  Check({{CoreOffers(kCoreOffer), "access +1 +2", {"ice { full: true }", "!a=ice-lite"}},
         {Answer(kClientAnswer), "access ~1 ~2, core +1", {"ICE_ROLE_CONTROLLING"}}},
        Policy{.ice = policy.ice});
}

TEST(FullIce, AFailureStallsTheWholeBundleUntilASuccess) {
  Check({{ClientOffers(Client("a v") + kAudio + kVideo), "core +1 +2"},
         {Answer(Core(kPcmu + kVp8)), "core ~1 ~2, access +1 +2"},
         {Event(v1::EVENT_TYPE_ICE_CHECK_FAILURE, 2), "", {"ends"}},
         {Commit, "", {"no media"}},
         {Event(v1::EVENT_TYPE_ICE_CHECK_SUCCESS, 1), "", {"goes on"}},
         {Commit, "", {"settled"}}},
        {.ice = {.full = true}});
}

TEST(IceTcp, ItsProtosAreTakenOnlyByPolicy) {
  const std::string chat = Edit(kClientOffer, "UDP/DTLS", "TCP/DTLS");
  const Policy policy{.ice = {.tcp = true}};
  ExpectTexts(Outcome(policy, chat, kCoreAnswer), {"tcp: true", "20001 TCP/DTLS/SCTP"});
  ExpectTexts(Outcome(policy, Edit(kBrowser, "UDP/TLS", "TCP/DTLS"), Core(kPcmu)),
              {"tcp: true", "20001 TCP/DTLS/RTP/SAVPF"});
  Check({{ClientOffers(chat), "", {"ERROR UNIMPLEMENTED: DTLS over TCP needs"}}});
}

}  // namespace
}  // namespace sluice::interwork
