#pragma once

#include <string_view>

#include "control/interwork/reading.h"

namespace sluice::interwork {

struct SdesSuite {
  std::string_view name;
  size_t key_and_salt_size;
};

// Those of the gateway's API, by our preference (RFC 7714 section 12, RFC 4568 section 6.2).
inline constexpr SdesSuite kSdesSuites[] = {{"AEAD_AES_128_GCM", 28},
                                            {"AEAD_AES_256_GCM", 44},
                                            {"AES_CM_128_HMAC_SHA1_80", 30},
                                            {"AES_CM_128_HMAC_SHA1_32", 30}};

// Reads all of an audio or video section but its ICE and DTLS. `before` is its leg, or null. The
// end may have no formats.
absl::StatusOr<RtpEnd> ReadRtpEnd(const Reading& reading, const sdp::Media& media,
                                  const RtpLeg* before);

}  // namespace sluice::interwork
