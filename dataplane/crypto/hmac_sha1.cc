#include "dataplane/crypto/hmac_sha1.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>

namespace sluice::crypto {
namespace {

using Block = std::array<uint8_t, SHA_CBLOCK>;
using State = std::array<uint32_t, 5>;
using Digest = std::array<uint8_t, SHA_DIGEST_LENGTH>;

State HashPad(Block key, uint8_t pad) {
  for (uint8_t& byte : key) byte ^= pad;
  SHA_CTX context;
  SHA1_Init(&context);
  SHA1_Update(&context, key.data(), key.size());
  return {context.h0, context.h1, context.h2, context.h3, context.h4};
}

Digest HashAfterPad(const State& state, std::initializer_list<ByteView> parts) {
  SHA_CTX context = {state[0], state[1], state[2], state[3], state[4], SHA_CBLOCK * 8};
  for (const ByteView part : parts) SHA1_Update(&context, part.data(), part.size());
  Digest digest;
  SHA1_Final(digest.data(), &context);
  return digest;
}

}  // namespace

HmacSha1::HmacSha1(ByteView key) {
  Block block{};
  if (key.size() <= block.size()) {
    CopyTo(block.data(), key);
  } else {
    SHA_CTX context;
    SHA1_Init(&context);
    SHA1_Update(&context, key.data(), key.size());
    SHA1_Final(block.data(), &context);
  }
  inner_ = HashPad(block, 0x36);
  outer_ = HashPad(block, 0x5c);
}

Digest HmacSha1::Sign(std::initializer_list<ByteView> parts) const {
  return HashAfterPad(outer_, {HashAfterPad(inner_, parts)});
}

bool EqualInConstantTime(ByteView a, ByteView b) {
  return a.size() == b.size() && CRYPTO_memcmp(a.data(), b.data(), a.size()) == 0;
}

}  // namespace sluice::crypto
