#pragma once

#include <array>
#include <cstdint>
#include <initializer_list>

#include "dataplane/base/bytes.h"

namespace sluice::crypto {

// HMAC-SHA1 (RFC 2104) with both pads hashed in advance. It takes no lock and no memory.
class HmacSha1 {
 public:
  explicit HmacSha1(ByteView key);

  // Signs the parts as one message.
  std::array<uint8_t, 20> Sign(std::initializer_list<ByteView> parts) const;

 private:
  // SHA-1's state after each pad.
  std::array<uint32_t, 5> inner_;
  std::array<uint32_t, 5> outer_;
};

// The time taken depends on the sizes only.
bool EqualInConstantTime(ByteView a, ByteView b);

}  // namespace sluice::crypto
