#include "dataplane/crypto/fingerprint.h"

#include <openssl/sha.h>

#include <algorithm>
#include <charconv>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"

namespace sluice::crypto {
namespace {

template <typename Context, auto Init, auto Update, auto Final>
void Compute(ByteView bytes, uint8_t* digest) {
  Context context;
  Init(&context);
  Update(&context, bytes.data(), bytes.size());
  Final(digest, &context);
}

struct HashFunction {
  const char* name;
  size_t size;
  void (*compute)(ByteView, uint8_t*);
};

// In the order of Fingerprint::Hash.
constexpr std::array<HashFunction, 5> kHashFunctions = {{
    {"sha-1", 20, Compute<SHA_CTX, SHA1_Init, SHA1_Update, SHA1_Final>},
    {"sha-224", 28, Compute<SHA256_CTX, SHA224_Init, SHA224_Update, SHA224_Final>},
    {"sha-256", 32, Compute<SHA256_CTX, SHA256_Init, SHA256_Update, SHA256_Final>},
    {"sha-384", 48, Compute<SHA512_CTX, SHA384_Init, SHA384_Update, SHA384_Final>},
    {"sha-512", 64, Compute<SHA512_CTX, SHA512_Init, SHA512_Update, SHA512_Final>},
}};

const HashFunction& FunctionOf(Fingerprint::Hash hash) {
  return kHashFunctions[static_cast<size_t>(hash)];
}

bool ParseHexPairs(std::string_view text, MutableByteView bytes) {
  if (text.size() != bytes.size() * 3 - 1) return false;
  for (size_t i = 0; i < bytes.size(); ++i) {
    const char* pair = &text[i * 3];
    if (i > 0 && pair[-1] != ':') return false;
    if (std::from_chars(pair, pair + 2, bytes[i], 16).ptr != pair + 2) return false;
  }
  return true;
}

}  // namespace

absl::StatusOr<Fingerprint> Fingerprint::Parse(std::string_view hash_function,
                                               std::string_view value) {
  const std::string name = absl::AsciiStrToLower(std::string(hash_function));
  const auto function = std::ranges::find(kHashFunctions, name, &HashFunction::name);
  if (function == kHashFunctions.end()) {
    return absl::InvalidArgumentError(
        "hash_function: must be sha-1, sha-224, sha-256, sha-384 or sha-512");
  }
  Fingerprint fingerprint{.hash = static_cast<Hash>(function - kHashFunctions.begin())};
  if (!ParseHexPairs(value, MutableByteView(fingerprint.digest).first(function->size))) {
    return absl::InvalidArgumentError(absl::StrFormat(
        "value: %s needs %d pairs of hex digits with colons between them", name, function->size));
  }
  return fingerprint;
}

Fingerprint Fingerprint::Of(ByteView certificate_der, Hash hash) {
  Fingerprint fingerprint{.hash = hash};
  FunctionOf(hash).compute(certificate_der, fingerprint.digest.data());
  return fingerprint;
}

std::string Fingerprint::hash_name() const { return FunctionOf(hash).name; }

std::string Fingerprint::value() const {
  std::string text;
  for (size_t i = 0; i < FunctionOf(hash).size; ++i) {
    absl::StrAppendFormat(&text, "%s%02X", i == 0 ? "" : ":", digest[i]);
  }
  return text;
}

bool MatchesCertificate(std::span<const Fingerprint> fingerprints, ByteView certificate_der) {
  if (fingerprints.empty()) return false;
  const auto strongest = std::ranges::max(fingerprints, {}, &Fingerprint::hash).hash;
  return std::ranges::count(fingerprints, Fingerprint::Of(certificate_der, strongest)) > 0;
}

}  // namespace sluice::crypto
