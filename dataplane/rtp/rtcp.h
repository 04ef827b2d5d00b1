#pragma once

#include <cstdint>
#include <optional>

#include "absl/container/inlined_vector.h"
#include "dataplane/base/bytes.h"

namespace sluice::rtp {

// One packet of a compound RTCP packet (RFC 3550 section 6). Borrows its bytes.
struct RtcpPart {
  enum Type : uint8_t {
    kSenderReport = 200,
    kReceiverReport = 201,
    kSourceDescription = 202,
    kBye = 203,
    kApp = 204,
    kTransportFeedback = 205,
    kPayloadFeedback = 206,
    kExtendedReport = 207,
  };
  static constexpr size_t kBlockSize = 24;
  static constexpr size_t kFeedbackHeaderSize = 12;
  static constexpr uint8_t kGenericNack = 1;
  static constexpr uint8_t kEcnFeedback = 8;

  MutableByteView bytes;

  uint8_t type() const { return bytes[1]; }
  // Also a subtype or a feedback format.
  uint8_t count() const { return bytes[0] & 0x1f; }
  bool is_report() const { return type() == kSenderReport || type() == kReceiverReport; }
  bool is_feedback() const { return type() == kTransportFeedback || type() == kPayloadFeedback; }
  bool is_ecn_feedback() const { return type() == kTransportFeedback && count() == kEcnFeedback; }
  bool padded() const { return (bytes[0] & 0x20) != 0; }
  // 0 beyond the end.
  uint32_t Word(size_t index) const {
    return 4 * index < bytes.size() ? Load32(&bytes[4 * index]) : 0;
  }
  uint32_t sender() const { return Word(1); }
  // Of a sender report: the middle of its NTP timestamp, by which receivers refer to it.
  uint32_t report_id() const { return Load32(&bytes[10]); }

  size_t blocks_offset() const { return type() == kSenderReport ? 28 : 8; }
  size_t blocks() const { return is_report() ? count() : 0; }
  MutableByteView Block(size_t index) const {
    return bytes.subspan(blocks_offset() + index * kBlockSize, kBlockSize);
  }
};

using RtcpParts = absl::InlinedVector<RtcpPart, 6>;

// Empty if a length or a count is wrong. A report need not come first (RFC 5506).
inline std::optional<RtcpParts> ParseRtcp(MutableByteView packet) {
  RtcpParts parts;
  while (!packet.empty()) {
    if (packet.size() < 4 || packet[0] >> 6 != 2) return std::nullopt;
    const size_t size = 4 + size_t{Load16(&packet[2])} * 4;
    if (size > packet.size()) return std::nullopt;
    const RtcpPart part{packet.first(size)};
    const bool has_name = part.is_feedback() || part.type() == RtcpPart::kApp;
    if (part.is_report() ? size < part.blocks_offset() + part.blocks() * RtcpPart::kBlockSize
                         : has_name && size < RtcpPart::kFeedbackHeaderSize) {
      return std::nullopt;
    }
    parts.push_back(part);
    packet = packet.subspan(size);
  }
  return parts;
}

// Fills in the first word of a part that takes up all of `bytes`.
inline void WriteRtcpHeader(MutableByteView bytes, uint8_t type, size_t count) {
  bytes[0] = static_cast<uint8_t>(2 << 6 | count);
  bytes[1] = type;
  Store16(&bytes[2], static_cast<uint16_t>(bytes.size() / 4 - 1));
}

}  // namespace sluice::rtp
