#include "dataplane/crypto/curves.h"

#include <openssl/core_names.h>
#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/evp.h>

#include "dataplane/crypto/handle.h"
#include "dataplane/crypto/require.h"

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

// Null on failure, here and below.
EcKey NewEcKey(Curve curve) {
  static const EC_GROUP* const kP256 = EC_GROUP_new_by_curve_name(NID_X9_62_prime256v1);
  static const EC_GROUP* const kP384 = EC_GROUP_new_by_curve_name(NID_secp384r1);
  Require(kP256 != nullptr && kP384 != nullptr, "libcrypto lacks P-256 or P-384");
  if (curve == Curve::kX25519) return nullptr;
  EcKey key(EC_KEY_new());
  if (key && EC_KEY_set_group(key.get(), curve == Curve::kP256 ? kP256 : kP384) != 1) key.reset();
  return key;
}

EcKey SecretEcKey(const CurveKey& from) {
  EcKey key = NewEcKey(from.curve);
  if (key && EC_KEY_oct2priv(key.get(), from.secret().data(), from.secret().size()) != 1) {
    key.reset();
  }
  if (key) BN_set_flags(const_cast<BIGNUM*>(EC_KEY_get0_private_key(key.get())), BN_FLG_CONSTTIME);
  return key;
}

// Decoding checks that the point is on the curve. With a cofactor of 1 that is the whole check.
EcKey PublicEcKey(const CurveKey& from) {
  EcKey key = NewEcKey(from.curve);
  if (key && EC_KEY_oct2key(key.get(), from.point().data(), from.point().size(), nullptr) != 1) {
    key.reset();
  }
  return key;
}

bool GenerateNist(CurveKey& out) {
  const EcKey key = NewEcKey(out.curve);
  return key && EC_KEY_generate_key(key.get()) == 1 &&
         EC_KEY_priv2oct(key.get(), out.secret().data(), out.secret().size()) != 0 &&
         EC_POINT_point2oct(EC_KEY_get0_group(key.get()), EC_KEY_get0_public_key(key.get()),
                            POINT_CONVERSION_UNCOMPRESSED, out.point().data(), out.point().size(),
                            nullptr) != 0;
}

bool AgreeNist(const CurveKey& ours, const CurveKey& theirs, MutableByteView shared) {
  const EcKey secret = SecretEcKey(ours);
  const EcKey point = PublicEcKey(theirs);
  return secret && point &&
         ECDH_compute_key(shared.data(), shared.size(), EC_KEY_get0_public_key(point.get()),
                          secret.get(), nullptr) == std::ssize(shared);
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
  const EcKey key = SecretEcKey(ours);
  Bytes signature(key ? ECDSA_size(key.get()) : 0);
  unsigned size = 0;
  if (!Succeeded(key && ECDSA_sign(0, digest.data(), static_cast<int>(digest.size()),
                                   signature.data(), &size, key.get()) == 1)) {
    return {};
  }
  signature.resize(size);
  return signature;
}

bool VerifyDigest(const CurveKey& theirs, ByteView digest, ByteView signature) {
  const EcKey key = PublicEcKey(theirs);
  return Succeeded(key &&
                   ECDSA_verify(0, digest.data(), static_cast<int>(digest.size()), signature.data(),
                                static_cast<int>(signature.size()), key.get()) == 1);
}

}  // namespace sluice::crypto
