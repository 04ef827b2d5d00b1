#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "dataplane/base/bytes.h"

namespace sluice::sctp {

// RFC 9260 section 3.1: source port, destination port, verification tag, checksum.
inline constexpr size_t kCommonHeaderSize = 12;
inline constexpr size_t kDestinationPortOffset = 2;
inline constexpr size_t kTagOffset = 4;
inline constexpr size_t kChecksumOffset = 8;
// Of a chunk and of a parameter alike. Each has its length at offset 2.
inline constexpr size_t kElementHeaderSize = 4;
// The offset of a chunk's flags, and the E flag of DATA.
inline constexpr size_t kFlags = 1;
inline constexpr uint8_t kEndOfMessage = 1;
// The offset of a_rwnd in a SACK.
inline constexpr size_t kSackWindow = 8;

// RFC 9260 section 3.2, RFC 6525 section 3.1, RFC 4820 section 3 and RFC 3758 section 3.2.
enum ChunkType : uint8_t {
  kData = 0,
  kInit = 1,
  kInitAck = 2,
  kSack = 3,
  kShutdown = 7,
  kShutdownAck = 8,
  kCookieEcho = 10,
  kCookieAck = 11,
  kShutdownComplete = 14,
  kReconfig = 130,
  kPad = 132,
  kForwardTsn = 192,
};

// RFC 8831 section 8.
enum Ppid : uint32_t {
  kDcep = 50,
  kString = 51,
  kBinary = 53,
  kEmptyString = 56,
  kEmptyBinary = 57,
};

// The most streams an association can have, and so the one id that no stream has.
inline constexpr uint16_t kAllStreams = 65535;

// Serial number arithmetic (RFC 1982).
constexpr bool IsAfter(uint32_t a, uint32_t b) { return static_cast<int32_t>(a - b) > 0; }

// Takes the first chunk or parameter, with its padding, off `rest`. Empty if it is broken.
inline MutableByteView TakeElement(MutableByteView& rest) {
  if (rest.size() < kElementHeaderSize) return {};
  const size_t size = Load16(&rest[2]);
  if (size < kElementHeaderSize || size > rest.size()) return {};
  const MutableByteView element = rest.first(size);
  rest = rest.subspan(std::min(RoundUpTo4(size), rest.size()));
  return element;
}

// The packet's first chunk of that type, or an empty view.
inline MutableByteView FindChunk(MutableByteView packet, ChunkType type) {
  MutableByteView rest = packet.subspan(kCommonHeaderSize);
  MutableByteView chunk = TakeElement(rest);
  while (!chunk.empty() && chunk[0] != type) chunk = TakeElement(rest);
  return chunk;
}

// A packet with the same common header and only that chunk, which needs no padding.
inline Bytes PacketWith(ByteView packet, ByteView chunk) {
  Bytes copy = ToBytes(packet.first(kCommonHeaderSize));
  Append(copy, chunk);
  return copy;
}

}  // namespace sluice::sctp
