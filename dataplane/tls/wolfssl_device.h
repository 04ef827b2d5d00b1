#pragma once

namespace sluice::tls::wolfssl {

// Debian's wolfSSL computes its curves and hashes in portable C, checks no peer's point, and opens
// /dev/urandom for every session. A context with this device id leaves all that to us.
inline constexpr int kDeviceId = 1;

// Once, after wolfSSL_Init.
[[nodiscard]] bool RegisterDevice();

}  // namespace sluice::tls::wolfssl
