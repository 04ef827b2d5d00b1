#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "dataplane/base/runtime.h"

namespace sluice::crypto {

// An AES-256 key stream, seeded once by the kernel. Each refill replaces the key and each draw
// wipes what it took, so the state tells nothing of earlier output. It belongs to one thread, and
// must not be used on both sides of a fork.
class SecureRandom final : public RandomSource {
 public:
  SecureRandom();
  SecureRandom(const SecureRandom&) = delete;
  SecureRandom& operator=(const SecureRandom&) = delete;
  ~SecureRandom() override;

  void Fill(MutableByteView bytes) override;

 private:
  static constexpr size_t kKeySize = 32;

  void Refill();

  // The next key, then output.
  std::array<uint8_t, 2048> stream_{};
  size_t used_ = stream_.size();
};

}  // namespace sluice::crypto
