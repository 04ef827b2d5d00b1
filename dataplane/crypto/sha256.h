#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "dataplane/base/bytes.h"

namespace sluice::crypto {

// libcrypto's SHA-256 on a state in the open, so that it can go on where another library stopped.
struct Sha256State {
  static constexpr size_t kBlockSize = 64;

  void Update(ByteView bytes);
  // Writes 32 bytes, and starts again.
  void Finish(uint8_t* digest);

  // FIPS 180-4 section 5.3.3.
  std::array<uint32_t, 8> words = {0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a,
                                   0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19};
  // Of all input so far, in bytes.
  uint64_t length = 0;
  // Starts with the input that follows the last whole block.
  std::array<uint8_t, kBlockSize> pending = {};
};

}  // namespace sluice::crypto
