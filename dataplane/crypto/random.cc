#include "dataplane/crypto/random.h"

#include <sys/random.h>

#include <algorithm>
#include <cerrno>
#include <cstring>

#include "dataplane/crypto/aes_gcm.h"
#include "dataplane/crypto/require.h"

namespace sluice::crypto {

SecureRandom::SecureRandom() {
  while (getrandom(stream_.data(), kKeySize, 0) != kKeySize) {
    Require(errno == EINTR, "getrandom failed");
  }
  Refill();
}

SecureRandom::~SecureRandom() { explicit_bzero(stream_.data(), stream_.size()); }

void SecureRandom::Fill(MutableByteView bytes) {
  while (!bytes.empty()) {
    if (used_ == stream_.size()) Refill();
    const size_t count = std::min(bytes.size(), stream_.size() - used_);
    std::memcpy(bytes.data(), &stream_[used_], count);
    std::memset(&stream_[used_], 0, count);
    used_ += count;
    bytes = bytes.subspan(count);
  }
}

// GCM over zeros is counter mode's key stream. The nonce may repeat because the key never does.
void SecureRandom::Refill() {
  const AesGcm cipher(ByteView(stream_).first(kKeySize));
  std::memset(stream_.data(), 0, kKeySize);
  uint8_t unused_tag[AesGcm::kTagSize];
  cipher.Seal({}, {}, stream_, unused_tag);
  used_ = kKeySize;
}

}  // namespace sluice::crypto
