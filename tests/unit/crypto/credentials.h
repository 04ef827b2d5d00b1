#pragma once

#include <openssl/ec.h>
#include <openssl/pem.h>
#include <openssl/rsa.h>
#include <openssl/x509.h>
#include <sys/mman.h>
#include <unistd.h>

#include <string>
#include <string_view>

#include "dataplane/crypto/certificate.h"
#include "dataplane/crypto/handle.h"

namespace sluice::testing {

// A file that has a path for as long as this lives.
class MemoryFile {
 public:
  explicit MemoryFile(std::string_view content) : descriptor_(memfd_create("pem", 0)) {
    if (write(descriptor_, content.data(), content.size()) != std::ssize(content)) std::abort();
  }
  MemoryFile(const MemoryFile&) = delete;
  MemoryFile& operator=(const MemoryFile&) = delete;
  ~MemoryFile() { close(descriptor_); }

  std::string path() const { return "/proc/self/fd/" + std::to_string(descriptor_); }

 private:
  int descriptor_;
};

struct CredentialOptions {
  // A curve's name, or "RSA".
  std::string key = "P-256";
  size_t rsa_bits = 2048;
  // Bytes in an extension that only makes the certificate large.
  size_t padding = 0;
  bool expired = false;
};

// A key and a self-signed certificate, made by OpenSSL alone.
struct Credentials {
  explicit Credentials(const CredentialOptions& options = {})
      : key(options.key == "RSA" ? EVP_PKEY_Q_keygen(nullptr, nullptr, "RSA", options.rsa_bits)
                                 : EVP_PKEY_Q_keygen(nullptr, nullptr, "EC", options.key.c_str())),
        x509(X509_new()) {
    X509_set_version(x509.get(), X509_VERSION_3);
    ASN1_INTEGER_set(X509_get_serialNumber(x509.get()), 1);
    X509_gmtime_adj(X509_getm_notBefore(x509.get()), -200000);
    X509_gmtime_adj(X509_getm_notAfter(x509.get()), options.expired ? -100000 : 100000);
    X509_NAME* name = X509_get_subject_name(x509.get());
    X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC, AsBytes("peer").data(), -1, -1, 0);
    X509_set_issuer_name(x509.get(), name);
    X509_set_pubkey(x509.get(), key.get());
    if (options.padding > 0) Pad(options.padding);
    X509_sign(x509.get(), key.get(), EVP_sha256());
  }

  std::string CertificatePem() const {
    return Capture([&](BIO* out) { PEM_write_bio_X509(out, x509.get()); });
  }
  std::string KeyPem(std::string_view passphrase = {}) const {
    return Capture([&](BIO* out) {
      PEM_write_bio_PrivateKey(out, key.get(), passphrase.empty() ? nullptr : EVP_aes_128_cbc(),
                               AsBytes(passphrase).data(), static_cast<int>(passphrase.size()),
                               nullptr, nullptr);
    });
  }
  std::shared_ptr<const crypto::Certificate> Load() const {
    return crypto::Certificate::Load(MemoryFile(CertificatePem()).path(),
                                     MemoryFile(KeyPem()).path())
        .value();
  }

  static crypto::Fingerprint FingerprintOf(const X509* certificate) {
    crypto::Fingerprint fingerprint;
    X509_digest(certificate, EVP_sha256(), fingerprint.digest.data(), nullptr);
    return fingerprint;
  }
  crypto::Fingerprint fingerprint() const { return FingerprintOf(x509.get()); }

  crypto::Handle<EVP_PKEY, EVP_PKEY_free> key;
  crypto::Handle<X509, X509_free> x509;

 private:
  void Pad(size_t size) const {
    const crypto::Handle<ASN1_OBJECT, ASN1_OBJECT_free> id(OBJ_txt2obj("1.3.6.1.4.1.32473.1", 1));
    const crypto::Handle<ASN1_STRING, ASN1_STRING_free> value(ASN1_OCTET_STRING_new());
    ASN1_OCTET_STRING_set(value.get(), Bytes(size, 'x').data(), static_cast<int>(size));
    const crypto::Handle<X509_EXTENSION, X509_EXTENSION_free> extension(
        X509_EXTENSION_create_by_OBJ(nullptr, id.get(), 0, value.get()));
    X509_add_ext(x509.get(), extension.get(), -1);
  }

  static std::string Capture(const auto& print) {
    const crypto::Handle<BIO, BIO_free> out(BIO_new(BIO_s_mem()));
    print(out.get());
    char* text = nullptr;
    const size_t size = BIO_get_mem_data(out.get(), &text);
    return {text, size};
  }
};

}  // namespace sluice::testing
