#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "control/interwork/policy.h"
#include "control/sdp/attributes.h"
#include "control/sdp/rtp_attributes.h"
#include "dataplane/base/address.h"
#include "dataplane/base/media_format.h"

// What a negotiation holds for one leg of an audio or video medium.
namespace sluice::interwork {

inline constexpr char kMidExtension[] = "urn:ietf:params:rtp-hdrext:sdes:mid";
// The one-byte form's last (RFC 8285 section 4.2), as we do not agree to mix the two forms.
inline constexpr uint8_t kMaxExtensionId = 14;

struct Format : MediaFormat {
  // Other attributes that start with its payload type, without that: {"rtcp-fb", "nack pli"}.
  std::vector<std::pair<std::string, std::string>> attributes;
};
using Formats = std::vector<Format>;

// What a party's latest section said, without what the gateway cannot carry.
struct RtpEnd {
  Security security = Security::kNone;
  Formats formats;
  std::vector<sdp::Extmap> extensions;
  sdp::Direction direction;
  std::vector<uint32_t> ssrcs;
  uint32_t ptime_ms = 0;
  // Those that cross to the other leg: b=, ptime, msid and so on.
  sdp::Section lines;
  bool rtcp_mux = false;
  // These three only without DTLS. There is no address while every one so far was all zeros.
  std::optional<SocketAddress> address;
  std::optional<sdp::RtcpAddress> rtcp;
  std::optional<sdp::Crypto> key;
};

struct RtpLeg {
  Security security = Security::kNone;
  std::optional<RtpEnd> end;
  // Our latest offer, which each of its answers is held against.
  Formats offered;
  std::vector<sdp::Extmap> offered_extensions;
  // What the gateway receives and sends. `remote` is empty until there is an answer.
  Formats local;
  Formats remote;
  // The same for formats that a browser's answer left out, but that it may still send.
  Formats spare_local;
  Formats spare_remote;
  std::vector<sdp::Extmap> extensions;
  // Our SDES keys, one for each suite.
  std::vector<sdp::Crypto> keys;
  // What each number has meant, which must not change (RFC 3264 section 8.3.2).
  std::map<uint8_t, MediaFormat> payload_types;
  std::map<uint8_t, std::string> extension_ids;
  // The party's answer put a codec that we added before those that are relayed.
  bool prefers_added_codec = false;
};

}  // namespace sluice::interwork
