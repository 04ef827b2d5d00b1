#pragma once

#include <openssl/pem.h>

#include <memory>

namespace sluice::pem {

using Reader = std::unique_ptr<BIO, decltype(&BIO_free)>;
using Certificate = std::unique_ptr<X509, decltype(&X509_free)>;
using Key = std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)>;

// OpenSSL would otherwise ask the terminal.
inline int NoPassphrase(char*, int, int, void*) { return -1; }

// These give null if there is no further one, or it is damaged.
inline Certificate NextCertificate(const Reader& reader) {
  return {PEM_read_bio_X509_AUX(reader.get(), nullptr, NoPassphrase, nullptr), X509_free};
}
inline Key NextKey(const Reader& reader) {
  return {PEM_read_bio_PrivateKey(reader.get(), nullptr, NoPassphrase, nullptr), EVP_PKEY_free};
}

}  // namespace sluice::pem
