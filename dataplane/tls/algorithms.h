#pragma once

namespace sluice::tls {

// What every handshake may negotiate. wolfSSL and OpenSSL spell these alike.
inline constexpr char kEcdsaSuites[] =
    "ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-ECDSA-AES256-GCM-SHA384";
inline constexpr char kRsaSuites[] = "ECDHE-RSA-AES128-GCM-SHA256:ECDHE-RSA-AES256-GCM-SHA384";
// Left to itself, wolfSSL adds SHA-1, and lets a client sign only with the kind of key that we
// have.
inline constexpr char kSignatures[] =
    "ECDSA+SHA256:ECDSA+SHA384:ECDSA+SHA512:RSA-PSS+SHA256:RSA-PSS+SHA384:RSA-PSS+SHA512:"
    "RSA+SHA256:RSA+SHA384:RSA+SHA512";

// The same four suites (RFC 5289 section 3.2).
constexpr bool IsOurSuite(int number) {
  return number == 0xc02b || number == 0xc02c || number == 0xc02f || number == 0xc030;
}

}  // namespace sluice::tls
