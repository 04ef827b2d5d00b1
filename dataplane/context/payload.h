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
};

inline Payload PayloadOf(rtp::Kind kind) {
  if (kind == rtp::Kind::kText) return Payload::kText;
  return kind == rtp::Kind::kAudio ? Payload::kAudio : Payload::kVideo;
}

// Of a new stream's spec, which has the parts that its transport requires.
inline Payload PayloadOf(const StreamSpec& spec) {
  switch (*spec.transport) {
    case Transport::kUdpDtlsSctp:
      return Payload::kChannels;
    case Transport::kDataChannel:
      if (spec.data_channel->subprotocol == "t140") return Payload::kText;
      return spec.data_channel->subprotocol == "bfcp" ? Payload::kBfcp : Payload::kMsrp;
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
