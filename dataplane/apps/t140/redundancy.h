#pragma once

#include <optional>
#include <span>

#include "absl/container/inlined_vector.h"
#include "dataplane/apps/t140/format.h"
#include "dataplane/base/bytes.h"

// The payload of RFC 2198 section 3: a header for each block, and then the blocks, oldest first.
//
//   redundant:  |1| payload type: 7 | timestamp offset: 14 | length: 10 |
//   primary:    |0| payload type: 7 |
namespace sluice::t140 {

struct Block {
  static constexpr uint32_t kMaxAge = 16383;
  static constexpr size_t kMaxSize = 1023;

  ByteView text;
  // In milliseconds before the primary.
  uint32_t age = 0;
};
// The primary is the last.
using Blocks = absl::InlinedVector<Block, Format::kMaxGenerations + 1>;

inline constexpr size_t kMaxBlocks = 32;

// Empty if the payload is cut short, has over kMaxBlocks, or has a block that is not `text_type`.
std::optional<Blocks> ParseRedundancy(ByteView payload, uint8_t text_type);
Bytes WriteRedundancy(const Blocks& blocks, uint8_t text_type);

// Rewrites a redundant payload in place for a receiver of `to`, which without "red" gets the
// primary alone. Returns its new size, or nothing if it is malformed.
std::optional<size_t> ConvertRedundancy(MutableByteView payload, const Format& from,
                                        const Format& to);

}  // namespace sluice::t140
