#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "dataplane/base/bytes.h"

namespace sluice::crypto {

// The hash of a certificate, as SDP's fingerprint attribute carries it (RFC 8122 section 5).
struct Fingerprint {
  // From weakest to strongest.
  enum class Hash : uint8_t { kSha1, kSha224, kSha256, kSha384, kSha512 };

  // Takes either case. An error starts with "hash_function: " or "value: ".
  static absl::StatusOr<Fingerprint> Parse(std::string_view hash_function, std::string_view value);
  static Fingerprint Of(ByteView certificate_der, Hash hash = Hash::kSha256);

  // "sha-256"
  std::string hash_name() const;
  // "4A:AD:B9:..."
  std::string value() const;

  friend bool operator==(const Fingerprint&, const Fingerprint&) = default;

  Hash hash = Hash::kSha256;
  // Zero beyond the hash's size.
  std::array<uint8_t, 64> digest{};
};

// Only the fingerprints that use the strongest hash among them count (RFC 8122 section 5.1).
bool MatchesCertificate(std::span<const Fingerprint> fingerprints, ByteView certificate_der);

}  // namespace sluice::crypto
