#pragma once

#include <string>

#include "absl/strings/escaping.h"
#include "tests/unit/interwork/script.h"

namespace sluice::interwork {

// A client's session level, with the ICE and DTLS of all its sections.
inline std::string Client(const std::string& bundle, const std::string& setup = "actpass") {
  return Crlf(absl::StrCat(
      "v=0\no=- 1 2 IN IP4 127.0.0.1\ns=-\nc=IN IP4 0.0.0.0\nt=0 0\n",
      bundle.empty() ? "" : "a=group:BUNDLE " + bundle + "\n",
      "a=ice-ufrag:Fx3d\na=ice-pwd:0123456789abcdefghijklmn\na=setup:", setup,
      "\na=fingerprint:sha-1 4A:AD:B9:B1:3F:82:18:3B:54:02:12:DF:3E:5D:49:6B:19:E5:7C:AB\n"));
}

inline const std::string kAudio = Crlf(R"(m=audio 9 UDP/TLS/RTP/SAVPF 111 0 110 126
a=mid:a
a=rtcp-mux
a=extmap:1 urn:ietf:params:rtp-hdrext:ssrc-audio-level
a=extmap:4 urn:ietf:params:rtp-hdrext:sdes:mid
a=rtpmap:111 opus/48000/2
a=rtpmap:110 telephone-event/48000
a=rtpmap:126 telephone-event/8000
a=ssrc:77 cname:alice
)");

inline const std::string kVideo = Crlf(R"(m=video 9 UDP/TLS/RTP/SAVPF 96 97
a=mid:v
a=rtcp-mux
a=extmap:3 urn:3gpp:video-orientation
a=rtpmap:96 VP8/90000
a=rtcp-fb:96 nack pli
a=imageattr:96 send [x=640,y=480]
a=rtpmap:97 rtx/90000
a=fmtp:97 apt=96
)");

// Its mid is 0.
inline const std::string kChat = kClientOffer.substr(kClientOffer.find("m=application"));
inline const std::string kMessage = kCoreAnswer.substr(kCoreAnswer.find("m=message"));

inline std::string Core(const std::string& sections) {
  return kCoreAnswer.substr(0, kCoreAnswer.find("m=message")) + Crlf(sections);
}
inline const std::string kPcmu = "m=audio 4000 RTP/AVP 0\n";
inline const std::string kVp8 = "m=video 4002 RTP/AVP 96\na=rtpmap:96 VP8/90000\n";

inline std::string Key(char letter, size_t size = 30) {
  return "inline:" + absl::Base64Escape(std::string(size, letter));
}

}  // namespace sluice::interwork
