#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "dataplane/base/bytes.h"

struct gcm_key_data;
struct gcm_context_data;

namespace sluice::crypto {

// AES-GCM in place, by the fastest code that intel-ipsec-mb has for this CPU.
class alignas(64) AesGcm {
 public:
  static constexpr size_t kTagSize = 16;
  using Nonce = std::array<uint8_t, 12>;

  // `key` has 16 or 32 bytes.
  explicit AesGcm(ByteView key);
  AesGcm(const AesGcm&) = delete;
  AesGcm& operator=(const AesGcm&) = delete;
  ~AesGcm();

  void Seal(const Nonce& nonce, ByteView associated, MutableByteView text, uint8_t* tag) const;
  // After a failure `text` holds bytes that must not be used. A tag may be cut short.
  [[nodiscard]] bool Open(const Nonce& nonce, ByteView associated, MutableByteView text,
                          const uint8_t* tag, size_t tag_size = kTagSize) const;

 private:
  using Cipher = void (*)(const gcm_key_data*, gcm_context_data*, uint8_t*, const uint8_t*,
                          uint64_t, const uint8_t*, const uint8_t*, uint64_t, uint8_t*, uint64_t);

  void Run(Cipher cipher, const Nonce& nonce, ByteView associated, MutableByteView text,
           uint8_t* tag) const;

  // The library's key schedule. The pointers fill its last cache line, which short packets read.
  uint8_t schedule_[1008];
  Cipher encrypt_;
  Cipher decrypt_;
};

}  // namespace sluice::crypto
