#include "tests/fuzz/control/sdp.h"
#include "tests/fuzz/control/text_steps.h"
#include "tests/unit/interwork/annex_a17.h"
#include "tests/unit/interwork/rtp_samples.h"

namespace sluice::fuzz {
namespace {

using namespace interwork;
using enum SdpAction;

// Makes an answer of an offer that a session wrote.
constexpr char kMirror[] = "actpass|active|a=ice-lite\r\n||a=tra-|a=x-|";

class SdpSeed {
 public:
  explicit SdpSeed(uint32_t policy) { seed_.U32(policy); }

  SdpSeed& Add(SdpAction action, uint8_t flags = 0, const std::string& text = "") {
    seed_.U8(kStepMark).Choice(action).U8(flags).Rest(text);
    return *this;
  }
  SdpSeed& Exchange(uint8_t flags, const std::string& offer, const std::string& edits = "") {
    return Add(kOffer, flags, offer).Add(kAnswer, kEditsOutput, kMirror + edits).Add(kCommit);
  }
  // From one client to another, through both sessions.
  SdpSeed& Relayed(uint8_t flags, const std::string& offer, const std::string& damage = "") {
    const uint8_t near = flags & kSecondSession;
    const uint8_t far = near ^ kSecondSession;
    return Add(kOffer, flags, offer)
        .Add(kOffer, far | kCoreParty | kEditsOutput)
        .Add(kAnswer, far | kEditsOutput, kMirror)
        .Add(kAnswer, near | kEditsOutput, damage)
        .Add(kCommit, near);
  }

  const Bytes& bytes() const { return seed_.bytes(); }

 private:
  Seed seed_;
};

std::string Browser() {
  return Client("a v 0") + kAudio + Crlf(R"(b=AS:64
a=fmtp:111 minptime=10;useinbandfec=1
a=ecn-capable-rtp: leap,rtp mode=setread; ect=0
a=rtcp-fb:* nack ecn
a=rtcp-xr:ecn-sum
a=candidate:1 1 udp 2113937151 192.0.2.2 50000 typ host
a=ptime:20
a=sendrecv
)") + kVideo +
         Crlf("a=imageattr:* recv [x=[320:16:640],y=[240,480]]\na=ssrc-group:FID 1 2\n") + kChat;
}

std::string Channels() {
  return kClientOffer + Crlf(R"(a=tls-id:abc3de65cddef001be82
a=dcmap:6 subprotocol="t140";label="%0D%0Aq=1";priority=128
a=dcsa:6 fmtp:t140 cps=20
a=dcsa:6 hlang-send:es eo
a=dcsa:6 recvonly
a=dcmap:8 subprotocol="bfcp";ordered=true
a=dcsa:8 floorctrl:c-only
a=dcsa:8 floorid:1 mstrm:10
a=dcmap:1000 label="draw";max-retr=2
a=3gpp-req-app:"app";1000-UE
)");
}

std::string Telephone() {
  return Core(R"(m=audio 4000 RTP/AVP 97 98 8 101
b=RS:0
b=RR:0
a=rtpmap:97 AMR-WB/16000
a=fmtp:97 octet-align=1; mode-set=0,2
a=rtpmap:98 AMR/8000
a=rtpmap:101 telephone-event/8000
a=rtcp:4500 IN IP4 198.51.100.2
a=maxptime:40
a=label:10
m=video 4002 RTP/AVPF 99
c=IN IP6 2001:db8::2
a=rtpmap:99 H264/90000
a=fmtp:99 packetization-mode=1;profile-level-id=42e01f
m=text 4004 RTP/AVP 112 111
a=rtpmap:111 t140/1000
a=rtpmap:112 red/1000
a=fmtp:112 111/111/111
m=application 5070 TCP/BFCP *
a=setup:actpass
a=connection:new
a=floorctrl:s-only
)") + Edit(kMessage, "passive", "actpass");
}

std::string Handset() {
  return HandsetSdp(
      "m=audio 4002 RTP/SAVP 0\na=3ge2ae:requested\n"
      "a=crypto:1 AES_CM_128_HMAC_SHA1_80 " +
      Key('x') + R"(
m=message 2855 TCP/TLS/MSRP *
a=3ge2ae:requested
a=path:msrps://alice.example:2855/s;tcp
a=msrp-cema
a=setup:actpass
a=fingerprint:sha-1 0A:AD:B9:B1:3F:82:18:3B:54:02:12:DF:3E:5D:49:6B:19:E5:7C:AB
m=application 5070 TCP/BFCP *
a=setup:actpass
a=connection:new
m=application 5072 TCP/other x
a=setup:actpass
m=application 4020 UDP/BFCP *
m=image 4010 udptl t38
)");
}

}  // namespace

std::vector<Bytes> SdpSeeds() {
  const std::string voice = Client("a") + kAudio;
  const std::string old_form =
      Edit(Edit(kClientOffer, "UDP/DTLS/SCTP webrtc-datachannel", "DTLS/SCTP 5000"),
           "sctp-port:5000", "sctpmap:5000 webrtc-datachannel 16");
  const std::string event = {2, v1::EVENT_TYPE_RELEASED_BEARER, 0};
  std::vector<Bytes> seeds;
  const auto add = [&](const SdpSeed& seed) { seeds.push_back(seed.bytes()); };
  for (const uint32_t policy :
       {0U, kGateElements | kFullIce | kEcnEndpoint | kCoreSdes | kCoreTls}) {
    add(SdpSeed(policy)
            .Exchange(0, Browser())
            .Add(kAnswered)
            .Add(kPriority, 0, "3")
            .Exchange(kEditsFirstInput, "sendrecv|sendonly|Fx3d|Next"));
    add(SdpSeed(policy)
            .Exchange(0, Channels(), "a=msrp-cema\r\n||")
            .Add(kOwnOffer)
            .Add(kAnswer, kEditsOutput, kMirror)
            .Add(kEvent, 0, event)
            .Exchange(kEditsFirstInput, "abc3|def4"));
    add(SdpSeed(policy)
            .Exchange(kCoreParty, Telephone())
            .Exchange(kCoreParty | kEditsFirstInput, "video 4002|video 0"));
  }
  for (const uint32_t policy : {kAccessSdes | kAccessTls, kAccessPlain | kPassiveTcp,
                                kEndToEndSrtp | kAwareMsrp, kOfferNoIce | kOfferNoBundle}) {
    add(SdpSeed(policy)
            .Exchange(0, Handset())
            .Exchange(kEditsFirstInput, "new|existing|actpass|holdconn"));
    add(SdpSeed(policy).Exchange(kCoreParty, Telephone()));
  }
  add(SdpSeed(0)
          .Add(kOffer, 0, voice)
          .Add(kAnswer, 0, Core("m=audio 4000 RTP/AVP 8\n"))
          .Add(kCommit)
          .Add(kOffer, kEditsFirstInput | kGatewayRefuses, "|" + kVideo)
          .Add(kAnswerFirstOffer, 0, Core(kPcmu))
          .Add(kRollback));
  add(SdpSeed(kNoLaterMedia).Exchange(0, old_form));
  add(SdpSeed(kRepository)
          .Exchange(0, HandsetSdp(kTable3))
          .Exchange(0, HandsetSdp(kTable6 + kTable7)));
  add(SdpSeed(kRepository).Exchange(kCoreParty, CoreSdp(kSecondTable3)));
  add(SdpSeed(kRepository).Relayed(0, HandsetSdp(kSecondTable3)));
  for (const uint32_t mode :
       {kPassDtls | kWebSocket, kTerminateDtls | kWebSocket | kGateElements}) {
    add(SdpSeed(mode)
            .Relayed(0, Channels())
            .Relayed(kEditsFirstInput, "dcmap:6|dcmap:7||" + kAudio));
    add(SdpSeed(mode).Relayed(0, Browser()).Relayed(kSecondSession | kEditsFirstInput, "4A:|4B:"));
    add(SdpSeed(mode).Relayed(0, voice).Add(kOwnOffer, kCoreParty).Add(kRollback));
    add(SdpSeed(mode).Relayed(0, voice, "tra-m-line:audio|tra-m-line:"));
    add(SdpSeed(mode).Exchange(0, voice));
  }
  return seeds;
}

}  // namespace sluice::fuzz
