#pragma once

#include <string>

#include "tests/unit/interwork/script.h"

// The offers of TS 26.114 annex A.17, and what it takes to make a call of them.
namespace sluice::interwork {

inline std::string Http(std::initializer_list<int> ids) {
  std::string lines;
  for (const int id : ids) absl::StrAppend(&lines, "a=dcmap:", id, " subprotocol=\"http\"\n");
  return lines;
}

// A section in the annex's form.
inline std::string Data(const std::string& channels, int port = 52718,
                        const std::string& setup = "actpass",
                        const std::string& tls_id = "abc3de65cddef001be82", int sctp_port = 5000) {
  return absl::StrCat("m=application ", port, " UDP/DTLS/SCTP webrtc-datachannel\nb=AS:500\n",
                      "a=max-message-size:1024\na=sctp-port:", sctp_port, "\na=setup:", setup,
                      "\na=fingerprint:SHA-1 4A:AD:B9:B1:3F:82:18:3B:54:02:12:DF:3E:5D:49:6B:19:E5:"
                      "7C:AB\na=tls-id: ",
                      tls_id, "\n", channels);
}

inline std::string WithSpeech(const std::string& ip, const std::string& sections) {
  return Crlf(absl::StrCat("v=0\no=- 1 1 IN IP4 ", ip, "\ns=-\nc=IN IP4 ", ip,
                           "\nt=0 0\nm=audio 4000 RTP/AVP 8\n", sections));
}
inline std::string HandsetSdp(const std::string& data) { return WithSpeech("192.0.2.2", data); }
inline std::string CoreSdp(const std::string& data) { return WithSpeech("198.51.100.2", data); }

inline const std::string kNoData = "m=application 0 UDP/DTLS/SCTP webrtc-datachannel\n";
inline const std::string kStreams =
    "a=dcmap:38754 max-time=150;label=\"low latency\"\n"
    "a=dcmap:7216 max-retr=5;label=\"low loss\"\n";
inline const std::string kHint = "a=3gpp-qos-hint:loss=0.01;latency=100\n";
// The annex has typographic quotes.
inline const std::string kServerTag = "a=dcapp-id:\"application1\" endPoint=Server\n";

inline const std::string kTable1 = Data(Http({0}));
inline const std::string kTable3 = Data(Http({0, 10, 100, 110}));
inline const std::string kTable6 = Data(Http({10}) + kStreams + kHint, 52718, "passive");
inline const std::string kTable7 = Data(kStreams + kServerTag + kHint, 52753);
// The second version of the text, without what it deletes. Its A.17.1 is the same.
inline const std::string kSecondTable3 =
    Data(Http({0, 10})) + Data(Http({100, 110}), 52726, "actpass", "abc3de65cddef001bf72", 5002);
inline const std::string kSecondTable6 =
    Data(kStreams + kHint, 53913, "passive", "abc3de65cddef001ae73");

}  // namespace sluice::interwork
