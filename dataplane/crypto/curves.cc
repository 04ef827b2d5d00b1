#include "dataplane/crypto/curves.h"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/evp.h>

#include "dataplane/crypto/handle.h"

// The NIST curves use EC_KEY, since OpenSSL 3.0's EVP_PKEY builds the curve anew for every key.
namespace sluice::crypto {
namespace {

using EcKey = Handle<EC_KEY, EC_KEY_free>;
using EvpKey = Handle<EVP_PKEY, EVP_PKEY_free>;
using Operation = Handle<EVP_PKEY_CTX, EVP_PKEY_CTX_free>;

// Whoever uses libcrypto next on this thread would take our error for its own.
bool Succeeded(bool success) {
  if (!success) ERR_clear_error();
  return success;
}

void ForgetSecret(EC_KEY* key) {
  if (const BIGNUM* secret = EC_KEY_get0_private_key(key)) BN_clear(const_cast<BIGNUM*>(secret));
}

using BorrowedKey = Handle<EC_KEY, ForgetSecret>;

// A thread keeps one key object for each curve, since a new one would copy the curve. It still has
// the point of its last use. Null on failure.
BorrowedKey BorrowKey(Curve curve) {
  if (curve == Curve::kX25519) return nullptr;
  thread_local EcKey p256;
  thread_local EcKey p384;
  EcKey& key = curve == Curve::kP256 ? p256 : p384;
  if (!key) {
    key.reset(
        EC_KEY_new_by_curve_name(curve == Curve::kP256 ? NID_X9_62_prime256v1 : NID_secp384r1));
  }
  return BorrowedKey(key.get());
}

bool SetSecret(const BorrowedKey& key, ByteView secret) {
  if (!key || EC_KEY_oct2priv(key.get(), secret.data(), secret.size()) != 1) return false;
  BN_set_flags(const_cast<BIGNUM*>(EC_KEY_get0_private_key(key.get())), BN_FLG_CONSTTIME);
  return true;
}

// Decoding checks that the point is on the curve. With a cofactor of 1 that is the whole check.
bool SetPoint(const BorrowedKey& key, ByteView point) {
  return key && EC_KEY_oct2key(key.get(), point.data(), point.size(), nullptr) == 1;
}

bool GenerateNist(CurveKey& out) {
  const BorrowedKey key = BorrowKey(out.curve);
  return key && EC_KEY_generate_key(key.get()) == 1 &&
         EC_KEY_priv2oct(key.get(), out.secret().data(), out.secret().size()) != 0 &&
         EC_POINT_point2oct(EC_KEY_get0_group(key.get()), EC_KEY_get0_public_key(key.get()),
                            POINT_CONVERSION_UNCOMPRESSED, out.point().data(), out.point().size(),
                            nullptr) != 0;
}

bool AgreeNist(const CurveKey& ours, const CurveKey& theirs, MutableByteView shared) {
  const BorrowedKey key = BorrowKey(ours.curve);
  return SetSecret(key, ours.secret()) && SetPoint(key, theirs.point()) &&
         ECDH_compute_key(shared.data(), shared.size(), EC_KEY_get0_public_key(key.get()),
                          key.get(), nullptr) == std::ssize(shared);
}

Operation NewX25519Operation() {
  return Operation(EVP_PKEY_CTX_new_from_name(nullptr, "X25519", nullptr));
}

bool GenerateX25519(CurveKey& out) {
  const Operation operation = NewX25519Operation();
  EVP_PKEY* made = nullptr;
  if (EVP_PKEY_keygen_init(operation.get()) != 1) return false;
  EVP_PKEY_generate(operation.get(), &made);
  const EvpKey key(made);
  size_t size = out.secret().size();
  return key && EVP_PKEY_get_raw_private_key(made, out.secret().data(), &size) == 1 &&
         EVP_PKEY_get_raw_public_key(made, out.point().data(), &size) == 1;
}

// Given the point too, the library does not compute it again.
EvpKey X25519Key(EVP_PKEY_CTX* importer, CurveKey from, int parts) {
  OSSL_PARAM parameters[] = {
      OSSL_PARAM_octet_string(OSSL_PKEY_PARAM_PUB_KEY, from.point().data(), from.point().size()),
      OSSL_PARAM_octet_string(OSSL_PKEY_PARAM_PRIV_KEY, from.secret().data(), from.secret().size()),
      OSSL_PARAM_END,
  };
  if (parts == EVP_PKEY_PUBLIC_KEY) parameters[1] = OSSL_PARAM_END;
  EVP_PKEY* key = nullptr;
  EVP_PKEY_fromdata(importer, &key, parts, parameters);
  return EvpKey(key);
}

// The library refuses a result of all zeros (RFC 8422 section 5.11).
bool AgreeX25519(const CurveKey& ours, const CurveKey& theirs, MutableByteView shared) {
  const Operation importer = NewX25519Operation();
  if (EVP_PKEY_fromdata_init(importer.get()) != 1) return false;
  const EvpKey secret = X25519Key(importer.get(), ours, EVP_PKEY_KEYPAIR);
  const EvpKey point = X25519Key(importer.get(), theirs, EVP_PKEY_PUBLIC_KEY);
  if (!secret || !point) return false;
  const Operation operation(EVP_PKEY_CTX_new_from_pkey(nullptr, secret.get(), nullptr));
  size_t size = shared.size();
  return EVP_PKEY_derive_init(operation.get()) == 1 &&
         EVP_PKEY_derive_set_peer(operation.get(), point.get()) == 1 &&
         EVP_PKEY_derive(operation.get(), shared.data(), &size) == 1;
}

}  // namespace

std::optional<CurveKey> GenerateKey(Curve curve) {
  CurveKey key{curve};
  if (!Succeeded((curve == Curve::kX25519 ? GenerateX25519 : GenerateNist)(key))) return {};
  return key;
}

bool AgreeOnSecret(const CurveKey& ours, const CurveKey& theirs, MutableByteView shared) {
  return ours.curve == theirs.curve && shared.size() == SecretSize(ours.curve) &&
         Succeeded((ours.curve == Curve::kX25519 ? AgreeX25519 : AgreeNist)(ours, theirs, shared));
}

Bytes SignDigest(const CurveKey& ours, ByteView digest) {
  const BorrowedKey key = BorrowKey(ours.curve);
  Bytes signature(key ? ECDSA_size(key.get()) : 0);
  unsigned size = 0;
  if (!Succeeded(SetSecret(key, ours.secret()) &&
                 ECDSA_sign(0, digest.data(), static_cast<int>(digest.size()), signature.data(),
                            &size, key.get()) == 1)) {
    return {};
  }
  signature.resize(size);
  return signature;
}

bool VerifyDigest(const CurveKey& theirs, ByteView digest, ByteView signature) {
  const BorrowedKey key = BorrowKey(theirs.curve);
  return Succeeded(SetPoint(key, theirs.point()) &&
                   ECDSA_verify(0, digest.data(), static_cast<int>(digest.size()), signature.data(),
                                static_cast<int>(signature.size()), key.get()) == 1);
}

}  // namespace sluice::crypto
