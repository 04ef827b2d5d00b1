#include "dataplane/crypto/aes_ctr.h"

#include <immintrin.h>
#include <intel-ipsec-mb.h>

#include <cstring>

#include "dataplane/crypto/portable_aes.h"
#include "dataplane/crypto/require.h"

namespace sluice::crypto {
namespace {

// Blocks in flight, to hide the latency of a round. 20 ms of G.711 are one such pass.
constexpr size_t kLanes = 10;

__m128i Load(const uint8_t* from) {
  return _mm_loadu_si128(reinterpret_cast<const __m128i*>(from));
}

void Store(uint8_t* to, __m128i block) { _mm_storeu_si128(reinterpret_cast<__m128i*>(to), block); }

bool HasAesNi() { return __builtin_cpu_supports("aes") && __builtin_cpu_supports("ssse3"); }

}  // namespace

const char* AesCtr::FastestPathName() { return HasAesNi() ? "AES-NI" : "libcrypto"; }

AesCtr::AesCtr(ByteView key, CodePath path)
    : key_size_(key.size()), portable_(path == CodePath::kPortable || !HasAesNi()) {
  Require(key.size() == 16 || key.size() == 32, "an AES key has 16 or 32 bytes");
  if (portable_) {
    std::memcpy(round_keys_, key.data(), key.size());
  } else {
    (key.size() == 16 ? aes_keyexp_128_enc_sse : aes_keyexp_256_enc_sse)(key.data(), round_keys_);
  }
}

AesCtr::~AesCtr() { explicit_bzero(round_keys_, sizeof round_keys_); }

void AesCtr::Apply(const uint8_t* first_block, MutableByteView text) const {
  if (portable_) [[unlikely]] {
    portable::ApplyCtr({reinterpret_cast<const uint8_t*>(round_keys_), key_size_}, first_block,
                       text);
  } else {
    ApplyWithAesNi(first_block, text);
  }
}

[[gnu::target("aes,ssse3")]] void AesCtr::ApplyWithAesNi(const uint8_t* first_block,
                                                         MutableByteView text) const {
  const size_t rounds = key_size_ == 16 ? 10 : 14;
  const __m128i swap_counter = _mm_setr_epi8(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 15, 14);
  const __m128i one = _mm_setr_epi16(0, 0, 0, 0, 0, 0, 0, 1);
  __m128i counter = _mm_shuffle_epi8(Load(first_block), swap_counter);
  while (!text.empty()) {
    __m128i lanes[kLanes];
#pragma GCC unroll kLanes
    for (__m128i& lane : lanes) {
      lane = _mm_shuffle_epi8(counter, swap_counter) ^ Load(round_keys_[0]);
      counter = _mm_add_epi16(counter, one);
    }
    for (size_t round = 1; round < rounds; ++round) {
#pragma GCC unroll kLanes
      for (__m128i& lane : lanes) lane = _mm_aesenc_si128(lane, Load(round_keys_[round]));
    }
#pragma GCC unroll kLanes
    for (const __m128i& lane : lanes) {
      const __m128i stream = _mm_aesenclast_si128(lane, Load(round_keys_[rounds]));
      if (text.size() < kBlockSize) {
        uint8_t last[kBlockSize];
        Store(last, stream);
        for (size_t i = 0; i < text.size(); ++i) text[i] ^= last[i];
        return;
      }
      Store(text.data(), Load(text.data()) ^ stream);
      text = text.subspan(kBlockSize);
    }
  }
}

}  // namespace sluice::crypto
