#include "dataplane/crypto/certificate.h"

#include <openssl/ec.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509.h>

#include <cerrno>
#include <cstring>
#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "dataplane/crypto/handle.h"
#include "dataplane/crypto/random.h"
#include "dataplane/crypto/require.h"

namespace sluice::crypto {
namespace {

using File = Handle<BIO, BIO_free>;
using Key = Handle<EVP_PKEY, EVP_PKEY_free>;
using X509Handle = Handle<X509, X509_free>;

template <typename T>
Bytes ToDer(int (*encode)(const T*, uint8_t**), const T* object) {
  const int size = encode(object, nullptr);
  Require(size > 0, "OpenSSL could not encode a certificate or key");
  Bytes der(size);
  uint8_t* at = der.data();
  encode(object, &at);
  return der;
}

// Also empties this thread's error queue, which gRPC's TLS would otherwise take for its own.
absl::Status Refuse(const std::string& path, const std::string& fault) {
  ERR_clear_error();
  return absl::InvalidArgumentError(absl::StrCat(path, ": ", fault));
}

// Without it OpenSSL would prompt on the terminal.
int NoPassphrase(char*, int, int, void*) { return -1; }

absl::StatusOr<std::vector<X509Handle>> ReadChain(const std::string& path) {
  const File file(BIO_new_file(path.c_str(), "r"));
  if (!file) return Refuse(path, std::strerror(errno));
  std::vector<X509Handle> chain;
  size_t size = 0;
  while (X509* next = PEM_read_bio_X509(file.get(), nullptr, NoPassphrase, nullptr)) {
    chain.emplace_back(next);
    size += i2d_X509(next, nullptr);
    if (size > Certificate::kMaxChainSize) {
      return Refuse(path, absl::StrCat("the certificates exceed ", Certificate::kMaxChainSize,
                                       " bytes; leave out some issuers"));
    }
  }
  if (chain.empty()) return Refuse(path, "holds no readable PEM certificate");
  if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) {
    return Refuse(path, absl::StrCat("certificate ", chain.size() + 1, " is damaged"));
  }
  ERR_clear_error();
  return chain;
}

std::optional<Certificate::KeyType> UsableType(const EVP_PKEY* key) {
  const int bits = EVP_PKEY_get_bits(key);
  if (EVP_PKEY_is_a(key, "RSA") && bits >= 2048 && bits <= 4096) return Certificate::KeyType::kRsa;
  char group[32] = {};
  EVP_PKEY_get_group_name(key, group, sizeof group, nullptr);
  const int curve = OBJ_sn2nid(group);
  if (curve == NID_X9_62_prime256v1 || curve == NID_secp384r1) return Certificate::KeyType::kEcdsa;
  return std::nullopt;
}

}  // namespace

Certificate::Certificate(std::vector<Bytes> chain, Bytes private_key, KeyType key_type)
    : chain_(std::move(chain)),
      private_key_(std::move(private_key)),
      key_type_(key_type),
      fingerprint_(Fingerprint::Of(chain_.front())) {}

Certificate::~Certificate() { explicit_bzero(private_key_.data(), private_key_.size()); }

std::shared_ptr<const Certificate> Certificate::Generate() {
  constexpr long kDay = 24 * 60 * 60;
  const Key key(EVP_EC_gen("P-256"));
  const X509Handle owner(X509_new());
  X509* x509 = owner.get();
  Require(key && x509 != nullptr, "OpenSSL could not generate a key");
  X509_NAME* name = X509_get_subject_name(x509);
  // It lasts as long as the process may, and starts early for peers whose clocks are behind.
  const bool made =
      X509_set_version(x509, X509_VERSION_3) &&
      ASN1_INTEGER_set_uint64(X509_get_serialNumber(x509), SecureRandom().Next() >> 1 | 1) &&
      X509_gmtime_adj(X509_getm_notBefore(x509), -kDay) &&
      X509_gmtime_adj(X509_getm_notAfter(x509), 3650 * kDay) &&
      X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC, AsBytes("sluice").data(), -1, -1, 0) &&
      X509_set_issuer_name(x509, name) && X509_set_pubkey(x509, key.get()) &&
      X509_sign(x509, key.get(), EVP_sha256());
  Require(made, "OpenSSL could not sign a certificate");
  return std::shared_ptr<const Certificate>(
      new Certificate({ToDer(i2d_X509, x509)}, ToDer(i2d_PrivateKey, key.get()), KeyType::kEcdsa));
}

absl::StatusOr<std::shared_ptr<const Certificate>> Certificate::Load(
    const std::string& certificate_pem_path, const std::string& key_pem_path) {
  const auto chain = ReadChain(certificate_pem_path);
  if (!chain.ok()) return chain.status();

  const File file(BIO_new_file(key_pem_path.c_str(), "r"));
  if (!file) return Refuse(key_pem_path, std::strerror(errno));
  const Key key(PEM_read_bio_PrivateKey(file.get(), nullptr, NoPassphrase, nullptr));
  if (!key) return Refuse(key_pem_path, "holds no PEM private key without a passphrase");
  const std::optional<KeyType> type = UsableType(key.get());
  if (!type) {
    return Refuse(key_pem_path,
                  "the key must be ECDSA on P-256 or P-384, or RSA of 2048 to 4096 bits");
  }
  if (X509_check_private_key(chain->front().get(), key.get()) != 1) {
    return Refuse(key_pem_path,
                  "is not the key of the first certificate in " + certificate_pem_path);
  }

  std::vector<Bytes> encoded;
  for (const X509Handle& x509 : *chain) encoded.push_back(ToDer(i2d_X509, x509.get()));
  return std::shared_ptr<const Certificate>(
      new Certificate(std::move(encoded), ToDer(i2d_PrivateKey, key.get()), *type));
}

}  // namespace sluice::crypto
