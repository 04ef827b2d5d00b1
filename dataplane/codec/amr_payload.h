#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "dataplane/base/bytes.h"

namespace sluice::codec {

// The single-channel payloads of RFC 4867 sections 4.3 and 4.4, without CRCs or interleaving.
struct AmrPayload {
  struct Layout {
    // The frame type after the speech modes, so also their number.
    uint8_t sid() const { return wideband ? 9 : 8; }

    bool wideband = false;
    bool octet_aligned = false;
  };

  // As a frame type, and as a mode request.
  static constexpr uint8_t kNoData = 15;

  static uint8_t TypeOf(ByteView frame) { return frame[0] >> 3 & 15; }
  static bool IsDamaged(ByteView frame) { return (frame[0] & 4) == 0; }

  static std::optional<AmrPayload> Parse(ByteView payload, Layout layout);
  Bytes Serialize(Layout layout) const;

  uint8_t mode_request = kNoData;
  // In the storage format of section 5.3, which the codec libraries use: |0|FT|Q|0|0|, then speech.
  std::vector<Bytes> frames;
};

}  // namespace sluice::codec
