// A handset's media over TCP and TLS, TLS towards the core, and transparent forwarding.
#include "control/interwork/negotiation.h"
#include "tests/unit/interwork/rtp_samples.h"
#include "tests/unit/interwork/table.h"

namespace sluice::interwork {
namespace {

std::string HandsetWith(const std::string& sections, int version = 1) {
  return Crlf(absl::StrCat("v=0\no=ue 1 ", version,
                           " IN IP4 192.0.2.2\ns=-\nc=IN IP4 192.0.2.2\nt=0 0\n", sections));
}

std::string Print(const std::string& first) {
  return "a=fingerprint:sha-1 " + first +
         ":AD:B9:B1:3F:82:18:3B:54:02:12:DF:3E:5D:49:6B:19:E5:7C:AB\n";
}

std::string Msrp(const std::string& user, const std::string& setup, const std::string& print = "") {
  return absl::StrCat("m=message 2855 TCP/", print.empty() ? "" : "TLS/", "MSRP *\na=path:msrp://",
                      user, ".example:2855/s;tcp\na=msrp-cema\na=setup:", setup, "\n",
                      print.empty() ? "" : Print(print));
}

std::string Bfcp(const std::string& setup, const std::string& connection = "new",
                 const std::string& print = "") {
  return absl::StrCat("m=application 5070 TCP/", print.empty() ? "" : "TLS/",
                      "BFCP *\na=floorctrl:c-s\na=setup:", setup, "\na=connection:", connection,
                      "\n", print.empty() ? "" : Print(print));
}

std::string WithoutCema(const std::string& sdp) { return Edit(sdp, "a=msrp-cema\n", ""); }

const std::string kEdge = "a=3ge2ae:requested\n";
const std::string kEdgeOffer = HandsetWith(Msrp("alice", "active", "0A") + kEdge);
const std::string kBobWaits = Core(Msrp("bob", "passive"));
const std::string kFax = "m=image 4010 udptl t38\na=T38FaxVersion:0\n";
const std::string kSdes =
    "m=audio 4000 RTP/SAVP 0\na=crypto:1 AES_CM_128_HMAC_SHA1_80 " + Key('x') + "\n";

Row HandsetCalls(const std::string& offer = kEdgeOffer, const std::string& answer = kBobWaits) {
  return {[=](Script& script) { return script.Call(offer, answer); },
          "core +1, core ~1, access +1"};
}

std::string AccessTlsIsUp(Script& script) {
  v1::Event event;
  event.set_context_id(7);
  event.set_termination_id(2);
  event.set_stream_id(1);
  event.set_type(v1::EVENT_TYPE_TLS_ESTABLISHED);
  return script.session.EndsMedia(event) ? "ends" : "goes on";
}

TEST(AccessEdge, EndsAHandsetsTlsAndForwardsItsSyn) {
  Check({{ClientOffers(kEdgeOffer),
          "core +1",
          {"TRANSPORT_TCP_MSRP tcp { discard_incoming: true }", "m=message 20001 TCP/MSRP *\n",
           "a=path:msrp://alice", "a=setup:active", "a=msrp-cema", "!3ge2ae", "!fingerprint"}},
         {Answer(kBobWaits),
          "core ~1, access +1",
          {"setup: TCP_SETUP_ON_REQUEST", "!send_connection_request", "!new_connection",
           "TRANSPORT_TCP_TLS_MSRP", "role: TLS_ROLE_SERVER", "value: \"0A:AD",
           "TCP_SETUP_PASSIVE discard_incoming: false forward_incoming: true",
           "m=message 20001 TCP/TLS/MSRP *\n", "a=setup:passive\na=fingerprint:sha-256 AB:CD",
           "a=3ge2ae:applied", "!a=connection", "!application_aware"}},
         {Commit, "", {"settled"}}});
}

TEST(AccessEdge, IsOfferedByPolicyAndNotTakenFromTheCore) {
  Check(
      {{CoreOffers(Core(Msrp("bob", "actpass") + kEdge)),
        "access +1",
        {"TCP/TLS/MSRP", "a=setup:actpass", "a=3ge2ae:applied", "!requested", "!discard"}},
       {Answer(HandsetWith(Msrp("alice", "active"))), "", {"ERROR UNIMPLEMENTED: the answer has"}},
       // The handset's SYN may have come already, so the request is ours.
       {Answer(kEdgeOffer),
        "access ~1, core +1, core ~1",
        {"send_connection_request: true", "!forward_incoming: true", "20001 TCP/MSRP",
         "a=setup:active", "!3ge2ae"}}},
      {.access_carrier = Carrier::kTls});
  Check({{CoreOffers(Core(Msrp("bob", "active", "0B") + kEdge + "a=3ge2ae:applied\n")),
          "access +1",
          {"transport: TRANSPORT_TCP ", "sha-1 0B", "!3ge2ae"}}},
        {.access_carrier = Carrier::kTls});
}

TEST(AccessEdge, IsAnsweredOnSdesAndThenOfferedForOtherMedia) {
  Check({{ClientOffers(HandsetWith(kSdes + kEdge)), "core +1", {"RTP/AVP", "!3ge2ae"}},
         {Answer(Core(kPcmu)), "core ~1, access +1", {"RTP/SAVP", "a=3ge2ae:applied"}},
         {CoreOffers(Core(kPcmu + Msrp("bob", "active"))),
          "access +2",
          {"a=3ge2ae:applied\nm=message 20002 TCP/TLS/MSRP"}}},
        {.end_to_end_srtp = true});
  Check({{ClientOffers(HandsetWith(kSdes)), "core +1", {"RTP/AVP"}},
         {Answer(Core(kPcmu)), "core ~1, access +1", {"RTP/SAVP", "!3ge2ae"}},
         // It may be a handset with IMS data channels.
         {CoreOffers(Core(kPcmu + Msrp("bob", "active"))), "access +2 +3", {"a=dcmap"}}});
}

TEST(AccessEdge, AClosedSectionHasItsTlsReleasedIfThereIsAny) {
  const Row closes = {
      ClientOffers(Edit(kEdgeOffer, "message 2855", "message 0")), "", {"message 0"}};
  const Row agrees = {Answer(Core("m=message 0 TCP/MSRP *\n")), "", {"m=message 0 TCP/TLS/MSRP"}};
  Check({HandsetCalls(),
         {AccessTlsIsUp, "", {"goes on"}},
         closes,
         agrees,
         {Commit, "access ~1, access -1, core -1", {"tls { release: true }", "no media"}}});
  Check({HandsetCalls(), closes, agrees, {Commit, "access -1, core -1", {"no media"}}});
}

TEST(AccessEdge, BfcpsAnswererIsTheTlsServerWhoeverConnects) {
  Check({{ClientOffers(HandsetWith(Bfcp("passive", "new", "0A") + kEdge)),
          "core +1",
          {"TRANSPORT_TCP_TLS_BFCP", "20001 TCP/TLS/BFCP *\na=floorctrl:c-s\na=setup:passive",
           "a=connection:new", "AB:CD", "!sha-1"}},
         {Answer(Core(Bfcp("active", "new", "0B"))),
          "core ~1, access +1, access ~1",
          {"CLIENT remote_fingerprints { hash_function: \"sha-1\" value: \"0B",
           "SERVER remote_fingerprints { hash_function: \"sha-1\" value: \"0A", "a=setup:active"}}},
        {.core_carrier = Carrier::kTls});
}

TEST(TcpMedia, KeepTheirConnectionsAcrossARefreshAndHold) {
  const std::string offer = HandsetWith(Bfcp("active"));
  Check({HandsetCalls(offer, Core(Bfcp("passive"))),
         {ClientOffers(offer), "", {"20001 TCP/BFCP", "a=setup:active\na=connection:existing"}},
         {Answer(Core(Bfcp("passive"))), "", {"a=setup:passive\na=connection:existing"}},
         {CoreOffers(
              Edit(Core(Bfcp("actpass", "existing")), "c=IN IP4 198.51.100.2", "c=IN IP4 0.0.0.0")),
          "",
          {"a=sendonly\na=setup:passive\na=connection:existing"}},
         {Answer(HandsetWith(Bfcp("active", "existing"), 2)), "", {"a=recvonly\na=setup:active"}},
         {Commit, "", {"settled"}}});
}

TEST(TcpMedia, StartAfreshOnNewStreamsThatARollbackFrees) {
  for (const std::string& again :
       {HandsetWith(Msrp("alice", "active", "0C") + kEdge),
        HandsetWith(Msrp("alice", "active", "0A") + "a=connection:new\n", 2),
        Edit(kEdgeOffer, "c=IN IP4 192.0.2.2", "c=IN IP4 192.0.2.3")}) {
    const Row offers = {ClientOffers(again), "core +2", {"t=0 0\nm=message 20002", "!message 0"}};
    Check({HandsetCalls(), offers, {Rollback, "core -2", {"settled"}}});
    Check({HandsetCalls(),
           offers,
           {Answer(kBobWaits), "core ~2, access +2", {"20002 TCP/TLS/MSRP", "3ge2ae:applied"}},
           {Commit, "access -1, core -1", {"settled"}}});
  }
}

TEST(TcpMedia, AnAnswerThatWantsANewConnectionGetsItOnItsLegAlone) {
  Check({HandsetCalls(HandsetWith(Bfcp("active")), Core(Bfcp("passive"))),
         {ClientOffers(HandsetWith(Bfcp("active", "existing"), 2)), "", {}},
         {Answer(Edit(Core(Bfcp("passive")), "7 7", "7 8")),
          "core ~1",
          {"new_connection: true send_connection_request: true", "a=connection:existing"}},
         {Answer(Edit(Core(Bfcp("passive")), "7 7", "7 9")), "", {}}});
}

TEST(TcpMedia, AChangeOfRoleOnOneLegAsksForNoConnectionOnTheOther) {
  Check({HandsetCalls(HandsetWith(Msrp("alice", "active"))),
         {CoreOffers(kBobWaits), "", {"a=setup:actpass"}},
         {Answer(HandsetWith(Msrp("alice", "passive"), 2)),
          "access ~1",
          {"new_connection: true", "send_connection_request: true"}}});
}

TEST(TcpMedia, FollowAnotherFork) {
  Check({{ClientOffers(kEdgeOffer), "core +1", {}},
         {Answer(kBobWaits), "core ~1, access +1", {}},
         {Answer(kBobWaits), "", {}},
         {Answer(Core(Msrp("carol", "passive"))),
          "core ~1",
          {"new_connection: true send_connection_request: true", "a=path:msrp://carol"}}});
}

TEST(TcpMedia, HoldconnDiscardsEverySynUntilAnotherOffer) {
  Check({{ClientOffers(HandsetWith(Bfcp("holdconn"))),
          "core +1",
          {"discard_incoming: true", "holdconn"}},
         {Answer(Core(Bfcp("active"))), "", {"ERROR UNIMPLEMENTED: the setup"}},
         {Answer(Core(Bfcp("holdconn"))),
          "core ~1, access +1",
          {"PASSIVE discard_incoming: true", "!discard_incoming: false", "a=setup:holdconn"}},
         {ClientOffers(HandsetWith(Bfcp("active"), 2)), "core +2", {"a=setup:active"}},
         {Answer(Core(Bfcp("passive"))), "core ~2, access +2", {"forward_incoming: true"}}});
}

TEST(TcpMedia, PolicyMakesBothPeersActiveUnlessTheirTlsRolesDependOnIt) {
  const Policy policy{.tcp_passive = true};
  Check({{ClientOffers(HandsetWith(Msrp("alice", "actpass"))), "core +1", {"a=setup:passive"}},
         {Answer(kBobWaits), "", {"ERROR UNIMPLEMENTED: the setup"}},
         {Answer(Core(Msrp("bob", "active"))),
          "core ~1, access +1, access ~1",
          {"a=setup:passive", "!ON_REQUEST", "!remote_connection_address", "0.0.0.0/0"}}},
        policy);
  Check({{ClientOffers(HandsetWith(Msrp("alice", "active"))), "core +1", {"a=setup:passive"}},
         {Answer(Edit(kBobWaits, "a=setup:passive\n", "")),
          "core ~1, access +1, access ~1",
          {"send_connection_request: true", "a=setup:passive"}}},
        policy);
  Check({{ClientOffers(HandsetWith(Msrp("alice", "active", "0A"))), "core +1", {"a=setup:active"}}},
        policy);
}

TEST(TcpMedia, PeersWithoutCemaGetTheGatewaysPaths) {
  const std::string bob = WithoutCema(Core(Msrp("bob", "active")));
  Check({{ClientOffers(WithoutCema(HandsetWith(Msrp("alice", "actpass", "0A") + kEdge))),
          "core +1",
          {"a=path:msrp://alice", "a=msrp-cema"}},
         {Answer(bob),
          "core ~1, access +1, access ~1",
          {"a=path:msrps://192.0.2.1:20001/random-1;tcp", "!a=msrp-cema",
           "local_path: \"msrp://198.51.100.1:20001",
           "true path: \"msrp://alice.example:2855/s;tcp\" local_path: \"msrps://192.0.2.1:20001"}},
         {Commit, "", {"offer to core"}},
         {OwnOffer, "", {"a=path:msrp://198.51.100.1:20001/random-1;tcp", "!a=msrp-cema"}},
         {Answer(bob), ""},
         {Commit, "", {"settled"}}});
}

TEST(TcpMedia, AnEndedOneIsClosedUnlessItIsOfferedAfresh) {
  const Row call = HandsetCalls(HandsetWith(Bfcp("active")), Core(Bfcp("passive")));
  const Row ends = {Event(v1::EVENT_TYPE_RELEASED_BEARER, 1), "", {"ends"}};
  Check({call,
         ends,
         {ClientOffers(HandsetWith(Bfcp("active", "existing"), 2)), "", {"application 0"}}});
  Check({call,
         ends,
         {ClientOffers(HandsetWith(Bfcp("active"), 2)), "core +2", {"application 20002"}}});
}

TEST(TcpMedia, UnusableOnesAreRefusedAndThoseBeyondTheLimitDeclined) {
  Check({{ClientOffers(Edit(kEdgeOffer, "a=fingerprint", "a=other")),
          "",
          {"ERROR UNIMPLEMENTED: TLS needs an a=fingerprint"}},
         {ClientOffers(Edit(kEdgeOffer, "TLS/MSRP", "TLS")), "", {"ERROR UNIMPLEMENTED: a=3ge2ae"}},
         {ClientOffers(HandsetWith(kFax + kEdge)), "", {"ERROR UNIMPLEMENTED: a=3ge2ae"}},
         {ClientOffers(HandsetWith(Bfcp("both"))), "", {"ERROR INVALID_ARGUMENT: setup must"}},
         HandsetCalls(),
         {ClientOffers(Edit(kEdgeOffer, "a=path", "a=other")), "", {"ERROR UNIMPLEMENTED: MSRP"}}});
  for (const std::string& section : {Bfcp("active"), kFax}) {
    std::string sections;
    for (size_t i = 0; i <= std::max(kMaxTcpMedia, kMaxUdpMedia); ++i) sections += section;
    Check({{ClientOffers(HandsetWith(sections)), "core +1 +2 +3 +4 +5 +6 +7 +8", {}}});
  }
}

TEST(CoreTls, IsOfferedForAChannelByPolicyAndRenewedForAnotherCertificate) {
  Check({{ClientOffers(kClientOffer),
          "core +2",
          {"TRANSPORT_TCP_TLS_MSRP", "20002 TCP/TLS/MSRP", "a=fingerprint:sha-256 AB:CD"}},
         {Answer(kBobWaits), "", {"ERROR UNIMPLEMENTED: only m=message with the same"}},
         {Answer(Core(Msrp("bob", "passive", "0B"))),
          "core ~2, access +1 +2",
          {"CLIENT remote_fingerprints { hash_function: \"sha-1\" value: \"0B", "!sha-1 0B"}},
         {Answer(Core(Msrp("bob", "passive", "0C"))), "core ~2", {"\"0C", "new_connection: true"}}},
        {.core_carrier = Carrier::kTls});
}

TEST(CoreTls, IsAcceptedForAChannel) {
  Check({{CoreOffers(Core(Msrp("bob", "actpass", "0B"))), "access +1 +2", {"a=dcmap:1", "!0B:AD"}},
         {Answer(kClientAnswer),
          "access ~1 ~2, core +1",
          {"TRANSPORT_TCP_TLS_MSRP", "TCP/TLS/MSRP", "a=setup:active\na=fingerprint:sha-256"}}});
}

TEST(Forwarding, EndToEndTlsKeepsItsFingerprintsAndRenewsBothLegs) {
  Check(
      {{ClientOffers(HandsetWith(Print("0A") + Edit(Msrp("alice", "active"), "TCP/", "TCP/TLS/"))),
        "core +1",
        {"transport: TRANSPORT_TCP ", "t=0 0\nm=message 20001 TCP/TLS/MSRP", "sha-1 0A", "!AB:CD"}},
       {Answer(Core(Msrp("bob", "passive", "0B"))),
        "core ~1, access +1",
        {"sha-1 0B", "a=msrp-cema", "!tls {", "!3ge2ae", "forward_incoming: true"}},
       {Answer(Core(Msrp("bob", "passive", "0C"))), "core ~1, access ~1", {"sha-1 0C"}}});
}

TEST(Forwarding, FaxTakesTheAudiosPlaceAndGivesItBack) {
  const Row fax = {
      CoreOffers(Core(kFax)),
      "access +2",
      {"TRANSPORT_UDP", "t=0 0\nm=image 20002 udptl t38\na=T38FaxVersion:0\n", "!m=audio"}};
  const Row voice = HandsetCalls(HandsetWith(kPcmu), Core(kPcmu));
  Check(
      {voice, fax, {Rollback, "access -2", {"settled"}}, {CoreOffers(Core(kPcmu)), "", {"20001"}}});
  Check(
      {voice,
       fax,
       {Answer(HandsetWith(kPcmu)), "", {"ERROR UNIMPLEMENTED: the answer has other media"}},
       {Answer(HandsetWith(kFax)), "access ~2, core +2", {"port: 4010", "m=image 20002", "!rtcp"}},
       {Commit, "access -1, core -1", {"settled"}},
       {ClientOffers(HandsetWith(kPcmu)), "core +3", {"t=0 0\nm=audio 20003 RTP/AVP", "!m=image"}},
       {Answer(Core(kPcmu)), "core ~3, access +3", {"m=audio 20003"}},
       {Commit, "access -2, core -2", {"settled"}}});
}

TEST(Forwarding, BfcpOverUdpAndSecureFaxKeepTheirLines) {
  const std::string bfcp = "m=application 4020 UDP/BFCP *\na=floorid:1 mstrm:10\n";
  const std::string fax = "m=image 4010 UDP/TLS/UDPTL t38\na=setup:actpass\n" + Print("0A");
  Check(
      {{ClientOffers(
            HandsetWith(kVp8 + bfcp + "a=candidate:1 1 UDP 1 192.0.2.2 4020 typ host\n" + fax)),
        "core +1 +2 +3",
        {"20001 RTP/SAVP", "!candidate", Edit(bfcp, "4020", "20002") + Edit(fax, "4010", "20003")}},
       {Answer(Core("m=video 0 RTP/SAVP 96\n" + bfcp + "m=image 0 UDP/TLS/UDPTL t38\n")),
        "core ~2, access +2",
        {"m=application 20002 UDP/BFCP", "m=image 0"}}},
      {.core_media = Security::kSdes});
}

TEST(Forwarding, TheCoresRefreshKeepsTheDatagramsOfAClientWithDtls) {
  const std::string bfcp = "m=application 4020 UDP/BFCP *\nc=IN IP4 192.0.2.2\n";
  const std::string core = Core(kPcmu + "m=application 4030 UDP/BFCP *\n");
  Check({{ClientOffers(Client("a") + kAudio + Crlf(bfcp)), "core +1 +2"},
         {Answer(core), "core ~1 ~2, access +1 +2"},
         {Commit, ""},
         {CoreOffers(core), "", {"!m=application 0"}}});
}

TEST(Forwarding, SrtpIsEndToEndByPolicy) {
  const std::string offer = HandsetWith(kSdes + "a=rtcp:4500\na=rtcp-mux\na=ssrc:1 cname:a\n");
  const std::string answer = Core(Edit(kSdes, Key('x'), Key('y')));
  Check(
      {{ClientOffers(offer),
        "core +1",
        {"TRANSPORT_UDP rtcp { }", "20001 RTP/SAVP 0\n", Key('x'), "a=rtcp-mux\na=ssrc:1 cname:a",
         "a=rtcp:30001", "!4500", "!sdes"}},
       {Answer(answer), "core ~1, access +1", {Key('y'), "port: 4500", "!multiplexed", "!3ge2ae"}},
       {Answer(answer + Crlf("a=rtcp-mux\n")), "core ~1, access ~1", {"multiplexed: true"}},
       {ClientOffers(offer + Crlf("a=sendonly\n")), "", {"a=sendonly"}},
       {Answer(answer), "core ~1, access ~1", {"STREAM_MODE_RECEIVE_ONLY", "a=recvonly"}}},
      {.end_to_end_srtp = true});
  // A browser cannot take it.
  Check({{CoreOffers(answer), "access +1", {"UDP/TLS/RTP/SAVPF", "!a=crypto"}}},
        {.end_to_end_srtp = true});
}

}  // namespace
}  // namespace sluice::interwork
