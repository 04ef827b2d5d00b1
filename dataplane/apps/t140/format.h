#pragma once

#include <optional>
#include <vector>

#include "dataplane/base/media_format.h"

namespace sluice::t140 {

// RFC 4103 section 6.
inline constexpr uint32_t kDefaultCps = 30;
inline constexpr uint32_t kMaxCps = 1'000'000;

// What one side of an RTP session receives: "t140" and "red" are one stream.
struct Format {
  static constexpr uint32_t kClockRate = 1000;
  static constexpr size_t kMaxGenerations = 5;

  // Empty without a t140 format.
  static std::optional<Format> Of(const std::vector<MediaFormat>& formats);

  uint8_t text_type = 0;
  std::optional<uint8_t> red_type;
  // The redundant ones.
  size_t generations = 0;
  uint32_t cps = kDefaultCps;
};

// Empty if the parameter is there, but is no number from 1 to kMaxCps.
std::optional<uint32_t> CpsOf(const MediaFormat& text);
// Empty if the parameters name another payload type than `text_type`.
std::optional<size_t> GenerationsOf(const MediaFormat& red, uint8_t text_type);

}  // namespace sluice::t140
