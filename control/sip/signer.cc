#include "control/sip/signer.h"

#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/evp.h>

#include <cstdio>
#include <cstdlib>

namespace sluice::sip {
namespace {

// Only out of memory fails. Going on would sign with a guessable value.
void Require(bool succeeded) {
  if (succeeded) return;
  std::fputs("HMAC-SHA-256 failed\n", stderr);
  std::abort();
}

const unsigned char* BytesOf(absl::string_view text) {
  return reinterpret_cast<const unsigned char*>(text.data());
}

}  // namespace

Signer::Signer(absl::string_view key) {
  const std::unique_ptr<EVP_MAC, decltype(&EVP_MAC_free)> hmac(
      EVP_MAC_fetch(nullptr, "HMAC", nullptr), EVP_MAC_free);
  Require(hmac != nullptr);
  context_.reset(EVP_MAC_CTX_new(hmac.get()), EVP_MAC_CTX_free);
  char digest[] = "SHA256";
  const OSSL_PARAM parameters[] = {
      OSSL_PARAM_construct_utf8_string(OSSL_MAC_PARAM_DIGEST, digest, 0),
      OSSL_PARAM_construct_end()};
  Require(context_ && EVP_MAC_init(context_.get(), BytesOf(key), key.size(), parameters) == 1);
}

std::string Signer::Sign(absl::string_view text) const {
  unsigned char digest[EVP_MAX_MD_SIZE];
  size_t size = 0;
  Require(EVP_MAC_init(context_.get(), nullptr, 0, nullptr) == 1 &&
          EVP_MAC_update(context_.get(), BytesOf(text), text.size()) == 1 &&
          EVP_MAC_final(context_.get(), digest, &size, sizeof digest) == 1);
  return {reinterpret_cast<const char*>(digest), kSize};
}

bool Signer::Verify(absl::string_view text, absl::string_view signature) const {
  return signature.size() == kSize &&
         CRYPTO_memcmp(Sign(text).data(), signature.data(), kSize) == 0;
}

std::string Digest(absl::string_view text) {
  static const Signer signer("sluice");
  return signer.Sign(text);
}

}  // namespace sluice::sip
