#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "dataplane/base/packet.h"

namespace sluice::tcp {

// A sequence number that does not wrap. Its low 32 bits go on the wire.
using Sequence = int64_t;

inline uint32_t Wrap(Sequence sequence) { return static_cast<uint32_t>(sequence); }
inline Sequence Unwrap(uint32_t wire, Sequence near) {
  return near + static_cast<int32_t>(wire - Wrap(near));
}

inline constexpr uint8_t kFin = 0x01;
inline constexpr uint8_t kSyn = 0x02;
inline constexpr uint8_t kRst = 0x04;
inline constexpr uint8_t kPsh = 0x08;
inline constexpr uint8_t kAck = 0x10;

inline constexpr uint8_t kMaxWindowScale = 14;
inline constexpr size_t kMaxSackBlocks = 4;

// What a SYN offers.
struct SynOptions {
  std::optional<uint16_t> mss;
  std::optional<uint8_t> window_scale;
  bool sack_permitted = false;
};

struct SackBlock {
  uint32_t begin = 0;
  uint32_t end = 0;

  friend bool operator==(const SackBlock&, const SackBlock&) = default;
};

// RFC 9293 section 3.1, without the ports and the checksum, which are the network layer's.
struct Segment {
  uint32_t seq = 0;
  uint32_t ack = 0;
  uint8_t flags = 0;
  uint16_t window = 0;
  SynOptions offer;
  uint8_t sack_count = 0;
  std::array<SackBlock, kMaxSackBlocks> sack;
  ByteView payload;

  // The payload points into `bytes`.
  static std::optional<Segment> Parse(ByteView bytes);
  // A null packet if the pool is exhausted. More payload may be appended.
  Packet Build(PacketPool& pool) const;

  bool has(uint8_t flag) const { return (flags & flag) != 0; }
  // Whether, of SYN, ACK and RST, exactly these are set.
  bool is(uint8_t kind) const { return (flags & (kSyn | kAck | kRst)) == kind; }
  // SEG.LEN: the sequence space that it takes.
  uint32_t length() const { return payload.size() + (has(kSyn) ? 1 : 0) + (has(kFin) ? 1 : 0); }
  size_t sack_option_size() const { return sack_count == 0 ? 0 : 4 + 8 * sack_count; }
};

}  // namespace sluice::tcp
