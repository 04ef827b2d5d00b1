#include "dataplane/crypto/sha256.h"

#include <openssl/sha.h>

#include <cstring>

namespace sluice::crypto {
namespace {

// Wipes itself: under HMAC, the state is as secret as the key.
struct Resumed : SHA256_CTX {
  explicit Resumed(const Sha256State& state) {
    SHA256_Init(this);
    std::memcpy(h, state.words.data(), sizeof h);
    Nl = static_cast<uint32_t>(state.length << 3);
    Nh = static_cast<uint32_t>(state.length >> 29);
    std::memcpy(data, state.pending.data(), sizeof data);
    num = state.length % Sha256State::kBlockSize;
  }
  ~Resumed() { explicit_bzero(static_cast<SHA256_CTX*>(this), sizeof(SHA256_CTX)); }
};

}  // namespace

void Sha256State::Update(ByteView bytes) {
  Resumed context(*this);
  SHA256_Update(&context, bytes.data(), bytes.size());
  std::memcpy(words.data(), context.h, sizeof words);
  std::memcpy(pending.data(), context.data, sizeof pending);
  length += bytes.size();
}

void Sha256State::Finish(uint8_t* digest) {
  Resumed context(*this);
  SHA256_Final(digest, &context);
  *this = {};
}

}  // namespace sluice::crypto
