#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace sluice {

struct SrtpSuite {
  // As SDES spells it (RFC 4568 section 6.2, RFC 7714 section 14.1).
  std::string_view name;
  // DTLS-SRTP's protection profile (RFC 5764 section 4.1.2, RFC 7714 section 14.2).
  uint16_t profile;
  size_t key_size;
  size_t salt_size;

  size_t key_and_salt_size() const { return key_size + salt_size; }
};

// By our preference.
inline constexpr SrtpSuite kSrtpSuites[] = {
    {"AEAD_AES_128_GCM", 7, 16, 12},
    {"AEAD_AES_256_GCM", 8, 32, 12},
    {"AES_CM_128_HMAC_SHA1_80", 1, 16, 14},
    {"AES_CM_128_HMAC_SHA1_32", 2, 16, 14},
};

}  // namespace sluice
