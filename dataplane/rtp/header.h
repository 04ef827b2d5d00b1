#pragma once

#include <cstdint>
#include <optional>

#include "dataplane/base/bytes.h"

namespace sluice::rtp {

// RFC 7983 section 7.
inline bool LooksLikeRtpOrRtcp(ByteView datagram) {
  return datagram.size() >= 2 && datagram[0] >> 6 == 2;
}
// RFC 5761 section 4.
inline bool IsRtcp(ByteView datagram) { return datagram[1] >= 192 && datagram[1] <= 223; }

// RFC 3550 section 5.1.
struct Header {
  static constexpr size_t kFixedSize = 12;
  static constexpr uint8_t kPaddingBit = 0x20;
  static constexpr uint8_t kExtensionBit = 0x10;
  static constexpr uint8_t kMarkerBit = 0x80;

  uint8_t payload_type = 0;
  bool marker = false;
  uint16_t sequence = 0;
  uint32_t timestamp = 0;
  uint32_t ssrc = 0;
  // The extension, with its own header, lies between these two.
  uint16_t extension_offset = kFixedSize;
  uint16_t payload_offset = kFixedSize;
  uint16_t payload_size = 0;

  bool has_extension() const { return extension_offset != payload_offset; }

  static std::optional<Header> Parse(ByteView packet) {
    if (packet.size() < kFixedSize) return std::nullopt;
    const uint8_t* data = packet.data();
    const size_t extension = kFixedSize + size_t{data[0] & 0x0fU} * 4;
    size_t payload = extension;
    if ((data[0] & kExtensionBit) != 0) {
      if (extension + 4 > packet.size()) return std::nullopt;
      payload += 4 + size_t{Load16(data + extension + 2)} * 4;
    }
    const size_t padding = (data[0] & kPaddingBit) != 0 ? packet.back() : 0;
    if (payload + padding > packet.size()) return std::nullopt;
    return Header{static_cast<uint8_t>(data[1] & ~kMarkerBit),
                  (data[1] & kMarkerBit) != 0,
                  Load16(data + 2),
                  Load32(data + 4),
                  Load32(data + 8),
                  static_cast<uint16_t>(extension),
                  static_cast<uint16_t>(payload),
                  static_cast<uint16_t>(packet.size() - payload - padding)};
  }

  void WriteFixedPart(uint8_t* data) const {
    data[0] = 2 << 6;
    data[1] = payload_type | (marker ? kMarkerBit : 0);
    Store16(data + 2, sequence);
    Store32(data + 4, timestamp);
    Store32(data + 8, ssrc);
  }
};

}  // namespace sluice::rtp
