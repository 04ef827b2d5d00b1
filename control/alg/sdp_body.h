#pragma once

#include <optional>
#include <string>

#include "control/sip/message.h"

namespace sluice::alg {

// The session description in a message's body, which may be multipart (RFC 5621). Other parts pass
// unchanged, but no other SDP does, as it would name addresses that the receiver cannot reach.
struct SdpBody {
  static constexpr int kMaxDepth = 4;
  static constexpr size_t kMaxParts = 32;

  static SdpBody Of(const sip::Message& message);

  std::optional<std::string> sdp;
  // The body may hold SDP, but cannot be read.
  std::optional<sip::Refusal> fault;
};

// `message` with `sdp` in place of its session description, if it has one.
sip::Message WithSdp(sip::Message message, const std::string& sdp);
// Also drops a body that cannot be read.
sip::Message WithoutSdp(sip::Message message);

}  // namespace sluice::alg
