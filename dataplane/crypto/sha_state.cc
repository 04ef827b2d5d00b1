#include "dataplane/crypto/sha_state.h"

#include <openssl/sha.h>

#include <cstring>

namespace sluice::crypto {
namespace {

template <size_t Words>
struct Sha;

template <>
struct Sha<5> {
  using Context = SHA_CTX;
  static constexpr auto kInit = SHA1_Init;
  static constexpr auto kUpdate = SHA1_Update;
  static constexpr auto kFinal = SHA1_Final;
};

template <>
struct Sha<8> {
  using Context = SHA256_CTX;
  static constexpr auto kInit = SHA256_Init;
  static constexpr auto kUpdate = SHA256_Update;
  static constexpr auto kFinal = SHA256_Final;
};

// Either context starts with the words. It is wiped: under HMAC, it is as secret as the key.
template <size_t Words>
struct Resumed {
  explicit Resumed(const ShaState<Words>& state) {
    Sha<Words>::kInit(&context);
    std::memcpy(&context, state.words.data(), sizeof state.words);
    context.Nl = static_cast<uint32_t>(state.length << 3);
    context.Nh = static_cast<uint32_t>(state.length >> 29);
    std::memcpy(context.data, state.pending.data(), sizeof context.data);
    context.num = state.length % ShaState<Words>::kBlockSize;
  }
  ~Resumed() { explicit_bzero(&context, sizeof context); }

  typename Sha<Words>::Context context;
};

}  // namespace

template <size_t Words>
ShaState<Words> ShaState<Words>::Start() {
  typename Sha<Words>::Context context;
  Sha<Words>::kInit(&context);
  ShaState state = {};
  std::memcpy(state.words.data(), &context, sizeof state.words);
  return state;
}

template <size_t Words>
void ShaState<Words>::Update(ByteView bytes) {
  Resumed<Words> resumed(*this);
  Sha<Words>::kUpdate(&resumed.context, bytes.data(), bytes.size());
  std::memcpy(words.data(), &resumed.context, sizeof words);
  std::memcpy(pending.data(), resumed.context.data, sizeof pending);
  length += bytes.size();
}

template <size_t Words>
void ShaState<Words>::Finish(uint8_t* digest) {
  Resumed<Words> resumed(*this);
  Sha<Words>::kFinal(digest, &resumed.context);
  *this = Start();
}

template struct ShaState<5>;
template struct ShaState<8>;

}  // namespace sluice::crypto
