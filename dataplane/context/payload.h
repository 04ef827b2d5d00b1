#pragma once

#include "dataplane/context/spec.h"

namespace sluice::context {

// What a stream carries. Only streams that agree in it can be connected.
enum class Payload : uint8_t {
  kChannels,
  kMsrp,
  kBfcp,
  kText,
  kAudio,
  kVideo,
  kDatagrams,
  kBytes,
  // What DTLS protects.
  kDecrypted,
  // A bootstrap channel that goes on to another, and one that ends here.
  kHttp,
  kServedHttp,
  kApplication,
};

inline Payload PayloadOf(rtp::Kind kind) {
  if (kind == rtp::Kind::kText) return Payload::kText;
  return kind == rtp::Kind::kAudio ? Payload::kAudio : Payload::kVideo;
}

inline Payload PayloadOf(const DataChannelSpec& channel) {
  if (channel.subprotocol == "msrp") return Payload::kMsrp;
  if (channel.subprotocol == "bfcp") return Payload::kBfcp;
  if (channel.subprotocol == "t140") return Payload::kText;
  if (channel.sctp_stream_id >= DataChannelSpec::kFirstApplicationId) return Payload::kApplication;
  return channel.bootstrap ? Payload::kServedHttp : Payload::kHttp;
}

// Of a new stream's spec, which has the parts that its transport requires.
inline Payload PayloadOf(const StreamSpec& spec) {
  switch (*spec.transport) {
    case Transport::kUdpDtlsSctp:
      return Payload::kChannels;
    case Transport::kDataChannel:
      return PayloadOf(*spec.data_channel);
    case Transport::kUdpDtls:
      return Payload::kDecrypted;
    case Transport::kTcpMsrp:
    case Transport::kTcpTlsMsrp:
      return Payload::kMsrp;
    case Transport::kTcpBfcp:
    case Transport::kTcpTlsBfcp:
      return Payload::kBfcp;
    case Transport::kRtp:
    case Transport::kSrtp:
    case Transport::kUdpDtlsSrtp:
      return PayloadOf(spec.rtp->kind);
    case Transport::kUdp:
      return Payload::kDatagrams;
    case Transport::kTcp:
      break;
  }
  return Payload::kBytes;
}

}  // namespace sluice::context
