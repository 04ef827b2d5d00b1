#include "dataplane/crypto/aes_ctr.h"

#include <immintrin.h>
#include <intel-ipsec-mb.h>

#include <cstring>

#include "dataplane/crypto/require.h"

namespace sluice::crypto {
namespace {

// Blocks in flight, to hide the latency of a round. 20 ms of G.711 are one such pass.
constexpr size_t kLanes = 10;

__m128i Load(const uint8_t* from) {
  return _mm_loadu_si128(reinterpret_cast<const __m128i*>(from));
}

void Store(uint8_t* to, __m128i block) { _mm_storeu_si128(reinterpret_cast<__m128i*>(to), block); }

}  // namespace

AesCtr::AesCtr(ByteView key) : rounds_(key.size() == 16 ? 10 : 14) {
  Require(__builtin_cpu_supports("aes"), "this CPU lacks AES-NI");
  Require(key.size() == 16 || key.size() == 32, "an AES key has 16 or 32 bytes");
  (key.size() == 16 ? aes_keyexp_128_enc_sse : aes_keyexp_256_enc_sse)(key.data(), round_keys_);
}

AesCtr::~AesCtr() { explicit_bzero(round_keys_, sizeof round_keys_); }

[[gnu::target("aes,ssse3")]] void AesCtr::Apply(const uint8_t* first_block,
                                                MutableByteView text) const {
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
    for (size_t round = 1; round < rounds_; ++round) {
#pragma GCC unroll kLanes
      for (__m128i& lane : lanes) lane = _mm_aesenc_si128(lane, Load(round_keys_[round]));
    }
#pragma GCC unroll kLanes
    for (const __m128i& lane : lanes) {
      const __m128i stream = _mm_aesenclast_si128(lane, Load(round_keys_[rounds_]));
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
