#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>

#include "dataplane/base/bytes.h"

// libcrypto's elliptic curves on plain bytes, for code that cannot see its headers. Any thread may
// call these. A secret is a big-endian scalar, and a point is uncompressed (SEC 1 section 2.3.3);
// for X25519 both are as in RFC 7748.
namespace sluice::crypto {

enum class Curve : uint8_t { kP256, kP384, kX25519 };

// Of a secret, and of what two sides agree on.
constexpr size_t SecretSize(Curve curve) { return curve == Curve::kP384 ? 48 : 32; }
constexpr size_t PointSize(Curve curve) {
  return curve == Curve::kX25519 ? SecretSize(curve) : 1 + 2 * SecretSize(curve);
}

struct CurveKey {
  ~CurveKey() { explicit_bzero(secret_bytes.data(), secret_bytes.size()); }

  MutableByteView secret() { return {secret_bytes.data(), SecretSize(curve)}; }
  ByteView secret() const { return {secret_bytes.data(), SecretSize(curve)}; }
  MutableByteView point() { return {point_bytes.data(), PointSize(curve)}; }
  ByteView point() const { return {point_bytes.data(), PointSize(curve)}; }

  Curve curve;
  std::array<uint8_t, SecretSize(Curve::kP384)> secret_bytes = {};
  std::array<uint8_t, PointSize(Curve::kP384)> point_bytes = {};
};

// Nothing if the library has no memory.
std::optional<CurveKey> GenerateKey(Curve curve);
// Diffie-Hellman. It fails unless `theirs` is a point of our curve, and not one of small order.
// `shared` has the size of a secret.
[[nodiscard]] bool AgreeOnSecret(const CurveKey& ours, const CurveKey& theirs,
                                 MutableByteView shared);
// ECDSA, in DER. Empty on failure.
Bytes SignDigest(const CurveKey& ours, ByteView digest);
// False also if `theirs` is not a point of its curve.
[[nodiscard]] bool VerifyDigest(const CurveKey& theirs, ByteView digest, ByteView signature);

}  // namespace sluice::crypto
