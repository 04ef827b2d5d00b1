#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace sluice {

// One RTP payload format, as in "a=rtpmap" and "a=fmtp". The gateway and its controller judge
// formats by these same rules.
struct MediaFormat {
  uint8_t payload_type = 0;
  std::string name;
  uint32_t clock_rate = 0;
  uint8_t channels = 1;
  std::string parameters;

  // Names of formats and of parameters are compared without case.
  bool Is(std::string_view other_name) const;
  std::optional<std::string_view> Parameter(std::string_view key) const;
  // It only accompanies a codec: events, comfort noise, retransmission, redundancy or FEC.
  bool auxiliary() const;
  // Opus, AMR-WB, AMR, G.722 or G.711, in a form that the gateway can decode and encode.
  bool transcodable() const;
  // Whether a payload of this format is also one of `other`, whatever their payload types. The
  // payload types within the parameters of "rtx" and "red" are not compared.
  bool Matches(const MediaFormat& other) const;

  friend bool operator==(const MediaFormat&, const MediaFormat&) = default;
};

}  // namespace sluice
