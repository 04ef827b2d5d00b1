#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/string_view.h"

// Typed readers of the attributes of RTP sections. Each gives nothing for a value that is
// malformed, as the line then only offers one choice fewer.
namespace sluice::sdp {

// The first word, and the rest without spaces around it.
std::pair<absl::string_view, absl::string_view> FirstWord(absl::string_view text);

// What follows the payload type in "a=rtpmap" (RFC 8866 section 6.6): "opus/48000/2".
struct Encoding {
  static std::optional<Encoding> Parse(absl::string_view text);
  // That of a static payload type (RFC 3551 section 6).
  static std::optional<Encoding> OfStatic(uint8_t payload_type);
  std::string ToString() const;

  std::string name;
  uint32_t clock_rate = 0;
  uint8_t channels = 1;
};

// RFC 8285 section 8.
struct Extmap {
  static std::optional<Extmap> Parse(absl::string_view value);
  std::string ToString() const;

  uint8_t id = 0;
  std::string uri;
  // Either may be empty.
  std::string direction;
  std::string attributes;
};

// RFC 4568 section 9. Parse also gives nothing for an MKI, a second key, or a session parameter
// that must not be ignored.
struct Crypto {
  static std::optional<Crypto> Parse(absl::string_view value);
  std::string ToString() const;

  uint32_t tag = 0;
  std::string suite;
  std::string key_and_salt;
};

// "a=rtcp" (RFC 3605). The host may be empty.
struct RtcpAddress {
  static std::optional<RtcpAddress> Parse(absl::string_view value);

  uint16_t port = 0;
  std::string host;
};

}  // namespace sluice::sdp
