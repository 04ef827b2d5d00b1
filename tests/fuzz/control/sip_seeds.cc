#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "tests/fuzz/control/sip.h"
#include "tests/fuzz/control/text_steps.h"

namespace sluice::fuzz {
namespace {

class SipSeed {
 public:
  explicit SipSeed(uint8_t options) { seed_.U8(options); }

  SipSeed& Add(SipAction action, uint8_t pick = 0, const std::string& text = "") {
    seed_.U8(kStepMark).Choice(action).U8(pick);
    seed_.Rest(absl::StrReplaceAll(text, {{"\n", "\r\n"}}));
    return *this;
  }
  SipSeed& From(SipFlow flow, const std::string& text) {
    return Add(SipAction::kReceive, static_cast<uint8_t>(flow), text);
  }
  SipSeed& Respond(const std::string& text, uint8_t back = 0) {
    return Add(SipAction::kRespond, back, text);
  }
  SipSeed& Continue(const std::string& text, uint8_t back = 0) {
    return Add(SipAction::kContinue, back, text);
  }
  SipSeed& Wait(uint8_t seconds) { return Add(SipAction::kWait, seconds); }

  const Bytes& bytes() const { return seed_.bytes(); }

 private:
  Seed seed_;
};

constexpr char kVoiceSdp[] =
    "v=0\no=- 1 1 IN IP4 192.0.2.2\ns=-\nc=IN IP4 192.0.2.2\nt=0 0\nm=audio 4000 RTP/AVP 0\n";

std::string SipRequest(const std::string& method, const std::string& rest = "\n") {
  return absl::StrCat(
      method, " sip:bob@ims.example SIP/2.0\n",
      "Via: SIP/2.0/WS a.invalid;branch=z9hG4bK1;rport;received=[::1]\n",
      "f: Alice B. <sip:al%69ce@ims.example>;tag=alice\nTo: <sip:bob@ims.example>\n",
      "Call-ID: 1\nCSeq: 1 ", method, "\nMax-Forwards: 70\n", rest);
}

// Edits that add headers, and with these the SDP.
std::string WithHeaders(const std::string& headers) { return "|CSeq:|" + headers + "CSeq:"; }
std::string WithVoice(const std::string& headers = "") {
  return WithHeaders(headers + "c: application/sdp\n") + "||" + kVoiceSdp;
}

}  // namespace

std::vector<Bytes> SipSeeds() {
  using enum SipAction;
  using enum SipFlow;
  const std::string invite = SipRequest(
      "INVITE", absl::StrCat("Contact: <sip:alice@a.invalid;transport=ws>;+sip.app-subtype=\"x\"\n"
                             "Supported: timer,\n 100rel\nSession-Expires: 90;refresher=uac\n"
                             "Min-SE: 90\nResource-Priority: wps.0\nP-Served-User: <tel:+1>\n"
                             "Content-Type: application/sdp\n\n",
                             kVoiceSdp));
  const std::string multipart = SipRequest(
      "INVITE", absl::StrCat("Content-Type: multipart/mixed;boundary=\"b\"\n\n--b\n"
                             "Content-Type: application/sdp\nContent-Disposition: session\n"
                             "Content-Transfer-Encoding: binary\n\n",
                             kVoiceSdp, "\n--b\nContent-Type: text/plain\n\nhello\n--b--\n"));
  const std::string registration =
      SipRequest("REGISTER",
                 "Contact: <sip:a@192.0.2.3>;expires=60;reg-id=1;+sip.instance=\"<urn:a>\";audio\n"
                 "Supported: path\nExpires: 600\n\n");
  const std::string reliable = "Require: 100rel\nRSeq: 1\n";
  std::vector<Bytes> seeds;
  const auto add = [&](const SipSeed& seed) { seeds.push_back(seed.bytes()); };
  for (const uint8_t options : {uint8_t{0}, uint8_t{kWithCalls}}) {
    add(SipSeed(options)
            .From(kWebSocketClient, invite)
            .Respond("180")
            .Respond("200" + WithVoice("Record-Route: <sip:198.51.100.3;lr;transport=tcp>\n"), 1)
            .Continue("ACK")
            .Continue("INVITE" + WithVoice(), 1)
            .Respond("200" + WithVoice())
            .Continue("ACK|CSeq: 1 |CSeq: 102 ", 4)
            .Continue("BYE", 5)
            .Respond("200"));
    add(SipSeed(options)
            .From(kUdpClient, multipart)
            .Respond("180")
            .Add(kRepeat, 1, "INVITE|CANCEL")
            .Respond("487", 3)
            .Add(kRepeat, 3, "INVITE|ACK"));
    add(SipSeed(options)
            .From(kUdpClient, registration)
            .Respond("200" + WithHeaders("Service-Route: <sip:198.51.100.2;lr>\n"))
            .Add(kCallClient, 1,
                 "INVITE" + WithVoice("Privacy: id\nP-Asserted-Identity: <tel:+1>\n"))
            .Respond("486")
            .From(kUdpClient, invite)
            .Add(kRepeat, 4, "<sip:a@192.0.2.3>;|*\nX: |bK1|bK2")
            .Respond("200"));
  }
  add(SipSeed(kWithCalls)
          .From(kWebSocketClient, invite)
          .Respond("183" + WithVoice(reliable))
          .Continue("PRACK" + WithVoice("RAck: 1 1 INVITE\n"))
          .Respond("200" + WithVoice())
          .Continue("UPDATE" + WithVoice(), 2)
          .Respond("488")
          .Respond("199", 5)
          .Respond("200|=callee|=other" + WithVoice(), 6)
          .Respond("200" + WithVoice(), 7));
  add(SipSeed(kWithCalls)
          .From(kUdpClient, SipRequest("INVITE"))
          .Respond("200" + WithVoice())
          .Continue("ACK" + WithVoice())
          .Wait(91)
          .Respond("200")
          .Add(kBearerEnds, 1)
          .Wait(6));
  add(SipSeed(kWithCalls | kSlowGateway)
          .From(kWebSocketClient, invite)
          .Add(kGatewayRefuses, 1)
          .Wait(1)
          .Add(kGatewayReplies)
          .Respond("200" + WithVoice())
          .Add(kGatewayReplies)
          .Add(kGatewayRefuses));
  add(SipSeed(kTightLimits)
          .Add(kToggleFlow, static_cast<uint8_t>(kTcpCore))
          .From(kUdpClient, SipRequest("MESSAGE", "c: text/plain\n\n" + std::string(1100, 'x')))
          .Respond("503")
          .Add(kRepeat, 1, "MESSAGE|OPTIONS|bob@ims.example SIP|192.0.2.10 SIP")
          .Add(kRepeat, 2, "bK1|bK2|Max-F|Proxy-Require: x\nMax-F"));
  add(SipSeed(0).From(
      kTcpCore, absl::StrReplaceAll(SipRequest("NOTIFY", "Route: <sips:a@[::1]:5061>\nl: 2\n\nab"),
                                    {{"bob@ims.example SIP", "t@198.51.100.10;lr SIP"}}) +
                    "\n\n" + SipRequest("OPTIONS")));
  add(SipSeed(0).From(kUdpClient, std::string("\0\1\0\0\x21\x12\xa4\x42transaction1", 20)));
  return seeds;
}

}  // namespace sluice::fuzz
