#pragma once

namespace sluice::srtp {

// Puts our AES-CM, AES-GCM and HMAC-SHA1 in the place of libsrtp2's, for the sessions made from
// now on. The library first checks each against its own test vectors. Not thread-safe.
[[nodiscard]] bool PlugInCiphers();

}  // namespace sluice::srtp
