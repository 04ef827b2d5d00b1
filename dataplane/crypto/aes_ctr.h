#pragma once

#include <cstddef>
#include <cstdint>

#include "dataplane/base/bytes.h"
#include "dataplane/crypto/code_paths.h"

namespace sluice::crypto {

// AES in counter mode, in place, with a counter of 16 bits (RFC 3711 section 4.1.1).
// intel-ipsec-mb has this mode only behind its job manager, which is too slow for one short packet.
class AesCtr {
 public:
  static constexpr size_t kBlockSize = 16;
  static constexpr size_t kMaxTextSize = kBlockSize << 16;

  // `key` has 16 or 32 bytes.
  explicit AesCtr(ByteView key, CodePath path = CodePath::kFastest);
  AesCtr(const AesCtr&) = delete;
  AesCtr& operator=(const AesCtr&) = delete;
  ~AesCtr();

  // Encrypts or decrypts. The last two bytes of `first_block` count up, and must not overflow.
  void Apply(const uint8_t* first_block, MutableByteView text) const;

  static const char* FastestPathName();

 private:
  void ApplyWithAesNi(const uint8_t* first_block, MutableByteView text) const;

  uint8_t key_size_;
  bool portable_;
  // On the portable path, only the key.
  alignas(16) uint8_t round_keys_[15][kBlockSize];
};

}  // namespace sluice::crypto
