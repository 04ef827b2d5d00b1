#pragma once

#include <cstdint>
#include <optional>

#include "dataplane/base/bytes.h"

namespace sluice::rtp {

struct PictureSize {
  uint32_t width = 0;
  uint32_t height = 0;
};

// Of an RTP payload that starts a key frame (RFC 7741 section 4).
std::optional<PictureSize> Vp8PictureSize(ByteView payload);
// Of an RTP payload with a sequence parameter set, alone or in a STAP-A (RFC 6184 section 5). Of
// several, the largest.
std::optional<PictureSize> H264PictureSize(ByteView payload);

}  // namespace sluice::rtp
