#include "dataplane/srtp/ciphers.h"

#include <srtp2/auth.h>
#include <srtp2/cipher.h>

#include <array>
#include <cstring>
#include <new>
#include <optional>
#include <utility>

#include "dataplane/crypto/aes_ctr.h"
#include "dataplane/crypto/aes_gcm.h"
#include "dataplane/crypto/hmac_sha1.h"
#include "dataplane/srtp/hot_block.h"

namespace sluice::srtp {
namespace {

constexpr srtp_err_status_t kOk = srtp_err_status_ok;

// Turns a method into the C function that libsrtp2 calls with the object as its state.
template <auto Method>
constexpr auto kCallback = nullptr;
template <typename Self, typename... Arguments, srtp_err_status_t (Self::*Method)(Arguments...)>
constexpr auto kCallback<Method> = +[](void* state, Arguments... arguments) {
  return (static_cast<Self*>(state)->*Method)(arguments...);
};

// Each cipher is one allocation, with the library's handle in front.
class CounterMode : public srtp_cipher_t {
 public:
  CounterMode(const srtp_cipher_t& handle, int) : srtp_cipher_t(handle) {}
  ~CounterMode() { explicit_bzero(salt_.data(), salt_.size()); }

  srtp_err_status_t SetKey(const uint8_t* key_and_salt) {
    const size_t key_size = key_len - SRTP_SALT_LEN;
    aes_.emplace(ByteView(key_and_salt, key_size));
    std::memcpy(salt_.data(), key_and_salt + key_size, SRTP_SALT_LEN);
    return kOk;
  }

  srtp_err_status_t SetIv(uint8_t* iv, srtp_cipher_direction_t) {
    Block block;
    std::memcpy(block.data(), iv, block.size());
    for (size_t i = 0; i < block.size(); ++i) block[i] ^= salt_[i];
    first_block_ = block;
    has_iv_ = true;
    return kOk;
  }

  // An IV serves one call. Only encrypted header extensions, which we leave off, would need more.
  srtp_err_status_t Apply(uint8_t* text, unsigned* size) {
    if (*size == 0) return kOk;
    if (!std::exchange(has_iv_, false) || *size > crypto::AesCtr::kMaxTextSize) {
      return srtp_err_status_cipher_fail;
    }
    aes_->Apply(first_block_.data(), {text, *size});
    return kOk;
  }

 private:
  using Block = std::array<uint8_t, crypto::AesCtr::kBlockSize>;

  bool has_iv_ = false;
  Block salt_ = {};
  Block first_block_ = {};
  std::optional<crypto::AesCtr> aes_;
};

class GaloisCounterMode : public srtp_cipher_t {
 public:
  GaloisCounterMode(const srtp_cipher_t& handle, int tag_size)
      : srtp_cipher_t(handle), tag_size_(tag_size) {}

  srtp_err_status_t SetKey(const uint8_t* key) {
    aes_.emplace(ByteView(key, key_len - SRTP_AEAD_SALT_LEN));
    return kOk;
  }

  srtp_err_status_t SetIv(uint8_t* iv, srtp_cipher_direction_t) {
    std::memcpy(nonce_.data(), iv, nonce_.size());
    associated_ = {};
    return kOk;
  }

  // SRTP gives one part, which is read where it lies. SRTCP gives two (RFC 7714 section 9.2).
  srtp_err_status_t AddAssociated(const uint8_t* data, uint32_t size) {
    if (associated_.empty()) {
      associated_ = {data, size};
      return kOk;
    }
    thread_local Bytes joined;
    if (associated_.data() != joined.data()) joined.assign(associated_.begin(), associated_.end());
    Append(joined, {data, size});
    associated_ = joined;
    return kOk;
  }

  srtp_err_status_t Encrypt(uint8_t* text, unsigned* size) {
    aes_->Seal(nonce_, associated_, {text, *size}, tag_.data());
    return kOk;
  }

  srtp_err_status_t GetTag(uint8_t* tag, uint32_t* size) {
    *size = tag_size_;
    std::memcpy(tag, tag_.data(), tag_size_);
    return kOk;
  }

  // The library's own test vectors have tags of 8 bytes too.
  srtp_err_status_t Decrypt(uint8_t* text, unsigned* size) {
    if (*size < tag_size_) return srtp_err_status_auth_fail;
    *size -= tag_size_;
    const bool authentic = aes_->Open(nonce_, associated_, {text, *size}, text + *size, tag_size_);
    return authentic ? kOk : srtp_err_status_auth_fail;
  }

 private:
  uint32_t tag_size_;
  crypto::AesGcm::Nonce nonce_ = {};
  ByteView associated_;
  std::array<uint8_t, crypto::AesGcm::kTagSize> tag_ = {};
  std::optional<crypto::AesGcm> aes_;
};

class Hmac : public srtp_auth_t {
 public:
  explicit Hmac(const srtp_auth_t& handle) : srtp_auth_t(handle) {}
  ~Hmac() { explicit_bzero(&hmac_, sizeof hmac_); }

  srtp_err_status_t SetKey(const uint8_t* key, int size) {
    hmac_.emplace(ByteView(key, size));
    return kOk;
  }

  srtp_err_status_t Start() {
    packet_ = {};
    return kOk;
  }

  // The library gives the packet here, once, and then the rollover counter to Finish.
  srtp_err_status_t Update(const uint8_t* data, int size) {
    if (!packet_.empty()) return srtp_err_status_auth_fail;
    packet_ = ByteView(data, size);
    return kOk;
  }

  srtp_err_status_t Finish(const uint8_t* data, int size, int tag_size, uint8_t* tag) {
    std::memcpy(tag, hmac_->Sign({packet_, ByteView(data, size)}).data(), tag_size);
    return kOk;
  }

 private:
  ByteView packet_;
  std::optional<crypto::HmacSha1> hmac_;
};

template <typename Self, typename Handle, typename... Arguments>
srtp_err_status_t New(Handle** result, const Handle& handle, Arguments... arguments) {
  void* memory = HotBlock::Allocate(sizeof(Self), alignof(Self));
  if (memory == nullptr) return srtp_err_status_alloc_fail;
  *result = new (memory) Self(handle, arguments...);
  (*result)->state = memory;
  return kOk;
}

template <typename Cipher, const srtp_cipher_type_t& Type>
srtp_err_status_t NewCipher(srtp_cipher_t** handle, int key_size, int tag_size) {
  if (key_size != Type.test_data->key_length_octets || tag_size > SRTP_MAX_TAG_LEN) {
    return srtp_err_status_bad_param;
  }
  return New<Cipher>(handle, {&Type, nullptr, key_size, static_cast<int>(Type.id)}, tag_size);
}

template <typename Self, typename Handle>
srtp_err_status_t Delete(Handle* handle) {
  auto* self = static_cast<Self*>(handle);
  self->~Self();
  HotBlock::Free(self);
  return kOk;
}

// The library demands that a type bring a test vector. In these, all input is zero or empty.
uint8_t zeros[SRTP_AES_ICM_256_KEY_LEN_WSALT] = {};

srtp_cipher_test_case_t ZeroCase(int key_size, unsigned text_size, const char* output) {
  return {.key_length_octets = key_size,
          .key = zeros,
          .idx = zeros,
          .plaintext_length_octets = text_size,
          .plaintext = zeros,
          .ciphertext_length_octets = 16,
          .ciphertext = reinterpret_cast<const uint8_t*>(output),
          .aad = zeros,
          .tag_length_octets = static_cast<int>(16 - text_size)};
}

template <srtp_cipher_type_id_t Id>
bool PlugInCounterMode(int key_size, const char* zero_block) {
  static const srtp_cipher_test_case_t kCase = ZeroCase(key_size, 16, zero_block);
  static const srtp_cipher_type_t kType = {
      .alloc = NewCipher<CounterMode, kType>,
      .dealloc = Delete<CounterMode>,
      .init = kCallback<&CounterMode::SetKey>,
      .encrypt = kCallback<&CounterMode::Apply>,
      .decrypt = kCallback<&CounterMode::Apply>,
      .set_iv = kCallback<&CounterMode::SetIv>,
      .description = "AES-CM by AES-NI",
      .test_data = &kCase,
      .id = Id,
  };
  return srtp_replace_cipher_type(&kType, Id) == kOk;
}

template <srtp_cipher_type_id_t Id>
bool PlugInGaloisCounterMode(int key_size, const char* empty_tag) {
  static const srtp_cipher_test_case_t kCase = ZeroCase(key_size, 0, empty_tag);
  static const srtp_cipher_type_t kType = {
      .alloc = NewCipher<GaloisCounterMode, kType>,
      .dealloc = Delete<GaloisCounterMode>,
      .init = kCallback<&GaloisCounterMode::SetKey>,
      .set_aad = kCallback<&GaloisCounterMode::AddAssociated>,
      .encrypt = kCallback<&GaloisCounterMode::Encrypt>,
      .decrypt = kCallback<&GaloisCounterMode::Decrypt>,
      .set_iv = kCallback<&GaloisCounterMode::SetIv>,
      .get_tag = kCallback<&GaloisCounterMode::GetTag>,
      .description = "AES-GCM by intel-ipsec-mb",
      .test_data = &kCase,
      .id = Id,
  };
  return srtp_replace_cipher_type(&kType, Id) == kOk;
}

bool PlugInHmac() {
  static constexpr uint8_t kTag[] = {0xfb, 0xdb, 0x1d, 0x1b, 0x18, 0xaa, 0x6c, 0x08, 0x32, 0x4b};
  static const srtp_auth_test_case_t kCase = {0, zeros, 0, zeros, sizeof kTag, kTag};
  static const srtp_auth_type_t kType = {
      .alloc =
          [](srtp_auth_t** handle, int key_size, int tag_size) {
            if (tag_size > 20) return srtp_err_status_bad_param;
            return New<Hmac>(handle, {&kType, nullptr, tag_size, key_size});
          },
      .dealloc = Delete<Hmac>,
      .init = kCallback<&Hmac::SetKey>,
      .compute = kCallback<&Hmac::Finish>,
      .update = kCallback<&Hmac::Update>,
      .start = kCallback<&Hmac::Start>,
      .description = "HMAC-SHA1 with hashed pads",
      .test_data = &kCase,
      .id = SRTP_HMAC_SHA1,
  };
  return srtp_replace_auth_type(&kType, SRTP_HMAC_SHA1) == kOk;
}

}  // namespace

// AES-256 in counter mode only derives the keys of AES-256-GCM.
bool PlugInCiphers() {
  return PlugInCounterMode<SRTP_AES_ICM_128>(
             SRTP_AES_ICM_128_KEY_LEN_WSALT,
             "\x66\xe9\x4b\xd4\xef\x8a\x2c\x3b\x88\x4c\xfa\x59\xca\x34\x2b\x2e") &&
         PlugInCounterMode<SRTP_AES_ICM_256>(
             SRTP_AES_ICM_256_KEY_LEN_WSALT,
             "\xdc\x95\xc0\x78\xa2\x40\x89\x89\xad\x48\xa2\x14\x92\x84\x20\x87") &&
         PlugInGaloisCounterMode<SRTP_AES_GCM_128>(
             SRTP_AES_GCM_128_KEY_LEN_WSALT,
             "\x58\xe2\xfc\xce\xfa\x7e\x30\x61\x36\x7f\x1d\x57\xa4\xe7\x45\x5a") &&
         PlugInGaloisCounterMode<SRTP_AES_GCM_256>(
             SRTP_AES_GCM_256_KEY_LEN_WSALT,
             "\x53\x0f\x8a\xfb\xc7\x45\x36\xb9\xa9\x63\xb4\xf1\xc4\xcb\x73\x8b") &&
         PlugInHmac();
}

}  // namespace sluice::srtp
