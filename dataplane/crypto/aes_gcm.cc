#include "dataplane/crypto/aes_gcm.h"

#include <intel-ipsec-mb.h>

#include <cstring>

#include "dataplane/crypto/require.h"

namespace sluice::crypto {
namespace {

struct Routines {
  aes_gcm_pre_t expand;
  aes_gcm_enc_dec_t encrypt;
  aes_gcm_enc_dec_t decrypt;
};

// For keys of 128 and of 256 bits. The routines need no manager once it has picked them.
std::array<Routines, 2> PickRoutines() {
  IMB_MGR* manager = alloc_mb_mgr(0);
  Require(manager != nullptr, "no memory for intel-ipsec-mb");
  IMB_ARCH architecture = IMB_ARCH_NONE;
  init_mb_mgr_auto(manager, &architecture);
  Require(architecture != IMB_ARCH_NONE && imb_get_errno(manager) == 0,
          "this CPU lacks AES-NI or PCLMULQDQ");
  const std::array<Routines, 2> routines = {{
      {manager->gcm128_pre, manager->gcm128_enc, manager->gcm128_dec},
      {manager->gcm256_pre, manager->gcm256_enc, manager->gcm256_dec},
  }};
  free_mb_mgr(manager);
  return routines;
}

}  // namespace

AesGcm::AesGcm(ByteView key) {
  static_assert(offsetof(gcm_key_data, ghash_keys) + sizeof(gcm_key_data::ghash_keys) <=
                sizeof schedule_);
  static const std::array<Routines, 2> kRoutines = PickRoutines();
  Require(key.size() == 16 || key.size() == 32, "an AES key has 16 or 32 bytes");
  const Routines& routines = kRoutines[key.size() == 32];
  routines.expand(key.data(), reinterpret_cast<gcm_key_data*>(schedule_));
  encrypt_ = routines.encrypt;
  decrypt_ = routines.decrypt;
}

AesGcm::~AesGcm() { explicit_bzero(schedule_, sizeof schedule_); }

void AesGcm::Seal(const Nonce& nonce, ByteView associated, MutableByteView text,
                  uint8_t* tag) const {
  Run(encrypt_, nonce, associated, text, tag);
}

bool AesGcm::Open(const Nonce& nonce, ByteView associated, MutableByteView text, const uint8_t* tag,
                  size_t tag_size) const {
  uint64_t expected[2];
  uint64_t given[2];
  Run(decrypt_, nonce, associated, text, reinterpret_cast<uint8_t*>(expected));
  if (tag_size == kTagSize) [[likely]] {
    std::memcpy(given, tag, kTagSize);
  } else {
    Require(tag_size >= 8 && tag_size < kTagSize, "a GCM tag has 8 to 16 bytes");
    std::memcpy(given, expected, kTagSize);
    std::memcpy(given, tag, tag_size);
  }
  uint64_t difference = (expected[0] ^ given[0]) | (expected[1] ^ given[1]);
  asm("" : "+r"(difference));  // Keeps the compiler from branching on each half.
  return difference == 0;
}

void AesGcm::Run(Cipher cipher, const Nonce& nonce, ByteView associated, MutableByteView text,
                 uint8_t* tag) const {
  gcm_context_data context;
  cipher(reinterpret_cast<const gcm_key_data*>(schedule_), &context, text.data(), text.data(),
         text.size(), nonce.data(), associated.data(), associated.size(), tag, kTagSize);
}

}  // namespace sluice::crypto
