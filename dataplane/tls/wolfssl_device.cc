#include "dataplane/tls/wolfssl_device.h"

// The library's build options must precede its other headers.
#include <wolfssl/options.h>
// The rest.
#include <wolfssl/wolfcrypt/cryptocb.h>
#include <wolfssl/wolfcrypt/error-crypt.h>

#include <cstring>
#include <optional>

#include "dataplane/crypto/curves.h"
#include "dataplane/crypto/random.h"
#include "dataplane/crypto/sha_state.h"

namespace sluice::tls::wolfssl {
namespace {

using crypto::Curve;
using crypto::CurveKey;

// With this result wolfSSL does the work itself.
constexpr int kDeclined = CRYPTOCB_UNAVAILABLE;

std::optional<Curve> CurveOf(const ecc_key& key) {
  if (key.dp != nullptr && key.dp->id == ECC_SECP256R1) return Curve::kP256;
  if (key.dp != nullptr && key.dp->id == ECC_SECP384R1) return Curve::kP384;
  return std::nullopt;
}

// A peer's number may be longer than its curve allows.
bool Export(mp_int* number, MutableByteView out) {
  return mp_unsigned_bin_size(number) <= std::ssize(out) &&
         mp_to_unsigned_bin_len(number, out.data(), static_cast<int>(out.size())) == MP_OKAY;
}

bool ExportSecret(ecc_key& from, CurveKey& to) {
  return (from.type == ECC_PRIVATEKEY || from.type == ECC_PRIVATEKEY_ONLY) &&
         Export(&from.k, to.secret());
}

bool ExportPoint(ecc_key& from, CurveKey& to) {
  const size_t size = crypto::SecretSize(to.curve);
  to.point()[0] = ECC_POINT_UNCOMP;
  return CurveOf(from) == to.curve && Export(from.pubkey.x, to.point().subspan(1, size)) &&
         Export(from.pubkey.y, to.point().last(size));
}

int Generate(ecc_key& key) {
  const std::optional<Curve> curve = CurveOf(key);
  if (!curve) return kDeclined;
  const std::optional<CurveKey> made = crypto::GenerateKey(*curve);
  if (!made) return MEMORY_E;
  return wc_ecc_import_private_key_ex(made->secret().data(), made->secret().size(),
                                      made->point().data(), made->point().size(), &key, key.dp->id);
}

int Agree(const CurveKey& ours, const CurveKey& theirs, uint8_t* out, word32& size) {
  if (size < ours.secret().size()) return BUFFER_E;
  size = ours.secret().size();
  return crypto::AgreeOnSecret(ours, theirs, {out, size}) ? 0 : IS_POINT_E;
}

int Agree(ecc_key& secret, ecc_key& point, uint8_t* out, word32& size) {
  const std::optional<Curve> curve = CurveOf(secret);
  if (!curve) return wc_ecc_check_key(&point) == 0 ? kDeclined : IS_POINT_E;
  CurveKey ours{*curve};
  CurveKey theirs{*curve};
  if (!ExportSecret(secret, ours) || !ExportPoint(point, theirs)) return ECC_BAD_ARG_E;
  return Agree(ours, theirs, out, size);
}

int Sign(ecc_key& key, ByteView digest, uint8_t* out, word32& size) {
  const std::optional<Curve> curve = CurveOf(key);
  if (!curve) return kDeclined;
  CurveKey ours{*curve};
  if (!ExportSecret(key, ours)) return ECC_BAD_ARG_E;
  const Bytes signature = crypto::SignDigest(ours, digest);
  if (signature.empty()) return MEMORY_E;
  if (size < signature.size()) return BUFFER_E;
  size = signature.size();
  CopyTo(out, signature);
  return 0;
}

int Verify(ecc_key& key, ByteView digest, ByteView signature, int& valid) {
  const std::optional<Curve> curve = CurveOf(key);
  if (!curve) return kDeclined;
  CurveKey theirs{*curve};
  valid = ExportPoint(key, theirs) && crypto::VerifyDigest(theirs, digest, signature) ? 1 : 0;
  return 0;
}

int Generate(curve25519_key& key) {
  const std::optional<CurveKey> made = crypto::GenerateKey(Curve::kX25519);
  if (!made) return MEMORY_E;
  return wc_curve25519_import_private_raw_ex(made->secret().data(), made->secret().size(),
                                             made->point().data(), made->point().size(), &key,
                                             EC25519_LITTLE_ENDIAN);
}

int Agree(const curve25519_key& secret, const curve25519_key& point, uint8_t* out, word32& size) {
  CurveKey ours{Curve::kX25519};
  CurveKey theirs{Curve::kX25519};
  CopyTo(ours.secret().data(), secret.k);
  CopyTo(ours.point().data(), secret.p.point);
  CopyTo(theirs.point().data(), point.p.point);
  return Agree(ours, theirs, out, size);
}

int ServePublicKey(const decltype(wc_CryptoInfo::pk)& request) {
  switch (request.type) {
    case WC_PK_TYPE_EC_KEYGEN:
      return Generate(*request.eckg.key);
    case WC_PK_TYPE_ECDH: {
      const auto& [secret, point, out, size] = request.ecdh;
      return Agree(*secret, *point, out, *size);
    }
    case WC_PK_TYPE_ECDSA_SIGN: {
      const auto& sign = request.eccsign;
      return Sign(*sign.key, {sign.in, sign.inlen}, sign.out, *sign.outlen);
    }
    case WC_PK_TYPE_ECDSA_VERIFY: {
      const auto& [signature, signature_size, digest, digest_size, valid, key] = request.eccverify;
      return Verify(*key, {digest, digest_size}, {signature, signature_size}, *valid);
    }
    case WC_PK_TYPE_CURVE25519_KEYGEN:
      return Generate(*request.curve25519kg.key);
    case WC_PK_TYPE_CURVE25519: {
      const auto& [secret, point, out, size, endian] = request.curve25519;
      return endian == EC25519_LITTLE_ENDIAN ? Agree(*secret, *point, out, *size) : kDeclined;
    }
    default:
      return kDeclined;
  }
}

// The state stays in wolfSSL's own fields and form, since it copies hashes without telling us.
template <typename State, typename WolfSslState>
int Hash(WolfSslState& hash, ByteView input, uint8_t* digest) {
  State state;
  static_assert(sizeof state.words == sizeof hash.digest);
  std::memcpy(state.words.data(), hash.digest, sizeof hash.digest);
  std::memcpy(state.pending.data(), hash.buffer, sizeof hash.buffer);
  state.length = uint64_t{hash.hiLen} << 32 | hash.loLen;
  state.Update(input);
  if (digest != nullptr) state.Finish(digest);
  std::memcpy(hash.digest, state.words.data(), sizeof hash.digest);
  std::memcpy(hash.buffer, state.pending.data(), sizeof hash.buffer);
  hash.buffLen = state.length % sizeof hash.buffer;
  hash.loLen = static_cast<word32>(state.length);
  hash.hiLen = static_cast<word32>(state.length >> 32);
  explicit_bzero(&state, sizeof state);
  return 0;
}

int ServeHash(const decltype(wc_CryptoInfo::hash)& request) {
  const ByteView input(request.in, request.inSz);
  if (request.type == WC_HASH_TYPE_SHA256 && request.sha256 != nullptr) {
    return Hash<crypto::Sha256State>(*request.sha256, input, request.digest);
  }
  // No suite uses it, but wolfSSL hashes every handshake with it all the same.
  if (request.type == WC_HASH_TYPE_SHA && request.sha1 != nullptr) {
    return Hash<crypto::Sha1State>(*request.sha1, input, request.digest);
  }
  return kDeclined;
}

int FillRandomly(MutableByteView bytes) {
  thread_local crypto::SecureRandom random;
  random.Fill(bytes);
  return 0;
}

int Serve(int, wc_CryptoInfo* request, void*) {
  switch (request->algo_type) {
    case WC_ALGO_TYPE_PK:
      return ServePublicKey(request->pk);
    case WC_ALGO_TYPE_HASH:
      return ServeHash(request->hash);
    case WC_ALGO_TYPE_RNG:
      return FillRandomly({request->rng.out, request->rng.sz});
    case WC_ALGO_TYPE_SEED:
      return FillRandomly({request->seed.seed, request->seed.sz});
    default:
      return kDeclined;
  }
}

}  // namespace

bool RegisterDevice() { return wc_CryptoCb_RegisterDevice(kDeviceId, Serve, nullptr) == 0; }

}  // namespace sluice::tls::wolfssl
