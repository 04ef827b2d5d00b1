#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "dataplane/base/bytes.h"

namespace sluice::crypto {

// libcrypto's SHA-1 or SHA-256 on a state in the open, so that it can go on where another library
// stopped.
template <size_t Words>
struct ShaState {
  static constexpr size_t kBlockSize = 64;

  static ShaState Start();
  void Update(ByteView bytes);
  // Writes four bytes for each word, and starts again.
  void Finish(uint8_t* digest);

  std::array<uint32_t, Words> words;
  // Of all input so far, in bytes.
  uint64_t length;
  // Starts with the input that follows the last whole block.
  std::array<uint8_t, kBlockSize> pending;
};

using Sha1State = ShaState<5>;
using Sha256State = ShaState<8>;

}  // namespace sluice::crypto
