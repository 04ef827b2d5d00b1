#include "dataplane/crypto/portable_aes.h"

#include <openssl/evp.h>

#include "dataplane/crypto/handle.h"
#include "dataplane/crypto/require.h"

namespace sluice::crypto::portable {
namespace {

class Pass {
 public:
  Pass(const EVP_CIPHER* cipher, ByteView key, const uint8_t* iv, bool encrypt) {
    Check(EVP_CipherInit_ex(context_.get(), cipher, nullptr, key.data(), iv, encrypt ? 1 : 0));
  }

  void Authenticate(ByteView associated) { Update(associated, nullptr); }
  void Transform(MutableByteView text) { Update(text, text.data()); }

  void Control(int command, MutableByteView tag) {
    Check(EVP_CIPHER_CTX_ctrl(context_.get(), command, static_cast<int>(tag.size()), tag.data()));
  }

  bool Finish() {
    uint8_t nothing[EVP_MAX_BLOCK_LENGTH];
    int size = 0;
    return EVP_CipherFinal_ex(context_.get(), nothing, &size) == 1;
  }

  static void Check(int result) { Require(result == 1, "libcrypto's AES failed"); }

 private:
  void Update(ByteView in, uint8_t* out) {
    int size = static_cast<int>(in.size());
    if (size > 0) Check(EVP_CipherUpdate(context_.get(), out, &size, in.data(), size));
  }

  Handle<EVP_CIPHER_CTX, EVP_CIPHER_CTX_free> context_{EVP_CIPHER_CTX_new()};
};

// Fetched once, since a fetch takes a lock.
const EVP_CIPHER* CtrFor(ByteView key) {
  static const EVP_CIPHER* const k128 = EVP_CIPHER_fetch(nullptr, "AES-128-CTR", nullptr);
  static const EVP_CIPHER* const k256 = EVP_CIPHER_fetch(nullptr, "AES-256-CTR", nullptr);
  return key.size() == 16 ? k128 : k256;
}

const EVP_CIPHER* GcmFor(ByteView key) {
  static const EVP_CIPHER* const k128 = EVP_CIPHER_fetch(nullptr, "AES-128-GCM", nullptr);
  static const EVP_CIPHER* const k256 = EVP_CIPHER_fetch(nullptr, "AES-256-GCM", nullptr);
  return key.size() == 16 ? k128 : k256;
}

}  // namespace

void ApplyCtr(ByteView key, const uint8_t* first_block, MutableByteView text) {
  Pass(CtrFor(key), key, first_block, true).Transform(text);
}

void SealGcm(ByteView key, const uint8_t* nonce, ByteView associated, MutableByteView text,
             MutableByteView tag) {
  Pass pass(GcmFor(key), key, nonce, true);
  pass.Authenticate(associated);
  pass.Transform(text);
  Require(pass.Finish(), "libcrypto's AES failed");
  pass.Control(EVP_CTRL_GCM_GET_TAG, tag);
}

bool OpenGcm(ByteView key, const uint8_t* nonce, ByteView associated, MutableByteView text,
             ByteView tag) {
  Pass pass(GcmFor(key), key, nonce, false);
  pass.Authenticate(associated);
  pass.Transform(text);
  pass.Control(EVP_CTRL_GCM_SET_TAG, {const_cast<uint8_t*>(tag.data()), tag.size()});
  return pass.Finish();
}

}  // namespace sluice::crypto::portable
