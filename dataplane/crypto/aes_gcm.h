#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>

#include "dataplane/base/bytes.h"
#include "dataplane/crypto/code_paths.h"

namespace sluice {
class PrivateCopy;
}

namespace sluice::crypto {

// AES-GCM in place, by the fastest code that intel-ipsec-mb has for this CPU, or else by libcrypto.
class alignas(64) AesGcm {
 public:
  static constexpr size_t kTagSize = 16;
  using Nonce = std::array<uint8_t, 12>;

  // `key` has 16 or 32 bytes.
  explicit AesGcm(ByteView key, CodePath path = CodePath::kFastest);
  AesGcm(const AesGcm&) = delete;
  AesGcm& operator=(const AesGcm&) = delete;
  ~AesGcm();

  void Seal(const Nonce& nonce, ByteView associated, MutableByteView text, uint8_t* tag) const;
  // After a failure `text` holds bytes that must not be used. A tag may be cut short.
  [[nodiscard]] bool Open(const Nonce& nonce, ByteView associated, MutableByteView text,
                          const uint8_t* tag, size_t tag_size = kTagSize) const;

  static std::string FastestPathName();

 private:
  ByteView portable_key() const { return {schedule_, key_size_}; }
  void Run(bool encrypt, const Nonce& nonce, ByteView associated, MutableByteView text,
           uint8_t* tag) const;

  // The library's key schedule; on the portable path, only the key. The other members fill its last
  // cache line, which short packets read.
  uint8_t schedule_[1008];
  uint8_t key_size_;
  bool portable_;
};

// Every call of intel-ipsec-mb writes its global imb_errno, so threads that share the library fight
// over a cache line. While this object lives, its thread runs every AesGcm in a copy of its own,
// which takes 12 MB. If no copy can be loaded, the thread goes on sharing.
class PrivateGcmLibrary {
 public:
  PrivateGcmLibrary();
  ~PrivateGcmLibrary();

 private:
  std::unique_ptr<PrivateCopy> copy_;
};

}  // namespace sluice::crypto
