#include "dataplane/crypto/aes_gcm.h"

#include <dlfcn.h>
#include <intel-ipsec-mb.h>

#include <cstring>
#include <optional>

#include "dataplane/base/private_copy.h"
#include "dataplane/crypto/portable_aes.h"
#include "dataplane/crypto/require.h"

namespace sluice::crypto {
namespace {

struct Routines {
  aes_gcm_pre_t expand;
  aes_gcm_enc_dec_t encrypt;
  aes_gcm_enc_dec_t decrypt;
};

// For keys of 128 and of 256 bits.
using RoutinesBySize = std::array<Routines, 2>;

// The routines need no manager once it has picked them.
std::optional<RoutinesBySize> PickRoutines() {
  if (!__builtin_cpu_supports("sse4.2") || !__builtin_cpu_supports("aes") ||
      !__builtin_cpu_supports("pclmul")) {
    return std::nullopt;
  }
  IMB_MGR* manager = alloc_mb_mgr(0);
  Require(manager != nullptr, "no memory for intel-ipsec-mb");
  // The library asks only the CPU, not whether the kernel saves the wide registers.
  if (!__builtin_cpu_supports("avx")) manager->features &= ~IMB_FEATURE_AVX;
  if (!__builtin_cpu_supports("avx512f")) manager->features &= ~IMB_FEATURE_AVX512F;
  init_mb_mgr_auto(manager, nullptr);
  Require(imb_get_errno(manager) == 0, "intel-ipsec-mb failed its self-test");
  const RoutinesBySize routines = {{
      {manager->gcm128_pre, manager->gcm128_enc, manager->gcm128_dec},
      {manager->gcm256_pre, manager->gcm256_enc, manager->gcm256_dec},
  }};
  free_mb_mgr(manager);
  return routines;
}

const std::optional<RoutinesBySize>& SharedRoutines() {
  static const std::optional<RoutinesBySize> kRoutines = PickRoutines();
  return kRoutines;
}

// Those of this thread's PrivateGcmLibrary.
constinit thread_local std::optional<RoutinesBySize> own_routines;

const Routines& RoutinesFor(size_t key_size) {
  return (own_routines ? *own_routines : *SharedRoutines())[key_size == 32];
}

template <typename Routine>
Dl_info SymbolOf(Routine routine) {
  Dl_info symbol = {};
  Require(dladdr(reinterpret_cast<void*>(routine), &symbol) != 0 && symbol.dli_sname != nullptr,
          "intel-ipsec-mb does not export its routines");
  return symbol;
}

template <typename Routine>
Routine TwinIn(const PrivateCopy& copy, Routine routine) {
  return reinterpret_cast<Routine>(copy.Find(SymbolOf(routine).dli_sname));
}

}  // namespace

PrivateGcmLibrary::PrivateGcmLibrary() {
  if (!SharedRoutines()) return;
  RoutinesBySize routines = *SharedRoutines();
  const auto image = PrivateCopy::ReadImage(SymbolOf(routines[0].encrypt).dli_fname);
  if (!image.ok()) return;
  auto copy = PrivateCopy::Load(*image, {});
  if (!copy.ok()) return;
  copy_ = *std::move(copy);
  for (Routines& of : routines) {
    of = {TwinIn(*copy_, of.expand), TwinIn(*copy_, of.encrypt), TwinIn(*copy_, of.decrypt)};
  }
  own_routines = routines;
}

PrivateGcmLibrary::~PrivateGcmLibrary() { own_routines.reset(); }

std::string AesGcm::FastestPathName() {
  if (!SharedRoutines()) return "libcrypto";
  const std::string routine = SymbolOf(SharedRoutines()->front().encrypt).dli_sname;
  return "intel-ipsec-mb " + routine.substr(std::strlen("aes_gcm_enc_128_"));
}

AesGcm::AesGcm(ByteView key, CodePath path)
    : key_size_(key.size()), portable_(path == CodePath::kPortable || !SharedRoutines()) {
  static_assert(offsetof(gcm_key_data, ghash_keys) + sizeof(gcm_key_data::ghash_keys) <=
                sizeof schedule_);
  Require(key.size() == 16 || key.size() == 32, "an AES key has 16 or 32 bytes");
  if (portable_) {
    CopyTo(schedule_, key);
  } else {
    RoutinesFor(key_size_).expand(key.data(), reinterpret_cast<gcm_key_data*>(schedule_));
  }
}

AesGcm::~AesGcm() { explicit_bzero(schedule_, sizeof schedule_); }

void AesGcm::Seal(const Nonce& nonce, ByteView associated, MutableByteView text,
                  uint8_t* tag) const {
  if (portable_) [[unlikely]] {
    portable::SealGcm(portable_key(), nonce.data(), associated, text, {tag, kTagSize});
  } else {
    Run(true, nonce, associated, text, tag);
  }
}

bool AesGcm::Open(const Nonce& nonce, ByteView associated, MutableByteView text, const uint8_t* tag,
                  size_t tag_size) const {
  Require(tag_size >= 8 && tag_size <= kTagSize, "a GCM tag has 8 to 16 bytes");
  if (portable_) [[unlikely]] {
    return portable::OpenGcm(portable_key(), nonce.data(), associated, text, {tag, tag_size});
  }
  uint64_t expected[2];
  uint64_t given[2];
  Run(false, nonce, associated, text, reinterpret_cast<uint8_t*>(expected));
  if (tag_size == kTagSize) [[likely]] {
    std::memcpy(given, tag, kTagSize);
  } else {
    std::memcpy(given, expected, kTagSize);
    std::memcpy(given, tag, tag_size);
  }
  uint64_t difference = (expected[0] ^ given[0]) | (expected[1] ^ given[1]);
  asm("" : "+r"(difference));  // Keeps the compiler from branching on each half.
  return difference == 0;
}

void AesGcm::Run(bool encrypt, const Nonce& nonce, ByteView associated, MutableByteView text,
                 uint8_t* tag) const {
  const Routines& routines = RoutinesFor(key_size_);
  gcm_context_data context;
  (encrypt ? routines.encrypt : routines.decrypt)(
      reinterpret_cast<const gcm_key_data*>(schedule_), &context, text.data(), text.data(),
      text.size(), nonce.data(), associated.data(), associated.size(), tag, kTagSize);
}

}  // namespace sluice::crypto
