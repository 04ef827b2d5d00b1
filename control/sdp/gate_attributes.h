#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "control/sdp/description.h"

// Typed readers of the lines that bear on a stream's packets. Each gives nothing for a value that
// is malformed.
namespace sluice::sdp {

// The number of "b=<type>:" (RFC 8866 section 5.8).
std::optional<uint32_t> Bandwidth(const Section& section, absl::string_view type);

// "a=ecn-capable-rtp" (RFC 6679 section 6.1).
struct EcnCapability {
  static EcnCapability Parse(absl::string_view value);
  std::string ToString() const;

  // "rtp" and "leap", by preference. That of ICE cannot pass a gateway, at which ICE ends.
  std::vector<std::string> methods;
  bool sets = true;
  bool reads = true;
  // The value of "ect=", or empty.
  std::string ect;
};

// The widest and the tallest picture that an "a=imageattr" receives (RFC 6236 section 3.1.1).
// Parse also gives nothing if it receives any.
struct ImageBound {
  static std::optional<ImageBound> Parse(absl::string_view value);

  // Empty for all.
  std::optional<uint8_t> payload_type;
  uint32_t width = 0;
  uint32_t height = 0;
};

// "a=candidate" (RFC 8839 section 5.1). The host may be a name.
struct Candidate {
  static std::optional<Candidate> Parse(absl::string_view value);

  std::string foundation;
  uint16_t component = 0;
  bool udp = false;
  uint32_t priority = 0;
  std::string host;
  uint16_t port = 0;
};

}  // namespace sluice::sdp
