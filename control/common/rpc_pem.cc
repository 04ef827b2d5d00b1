#include "control/common/rpc_credentials.h"

#include <openssl/err.h>
#include <openssl/pem.h>

#include <cstdio>
#include <system_error>

#include "absl/cleanup/cleanup.h"

namespace sluice {
namespace {

constexpr size_t kMaxPemSize = 1 << 20;
constexpr int kLeastSecurityBits = 112;

using PemReader = std::unique_ptr<BIO, decltype(&BIO_free)>;
using OwnedX509 = std::unique_ptr<X509, decltype(&X509_free)>;

absl::Status ReadPemFile(const std::string& path, std::string& text) {
  const std::unique_ptr<FILE, int (*)(FILE*)> file(std::fopen(path.c_str(), "rbe"), std::fclose);
  text.resize(kMaxPemSize + 1);
  if (file) text.resize(std::fread(text.data(), 1, text.size(), file.get()));
  if (!file || std::ferror(file.get()) != 0) {
    const std::string reason = std::system_category().message(errno);
    return absl::InvalidArgumentError("cannot read " + path + ": " + reason);
  }
  if (text.size() > kMaxPemSize) return absl::InvalidArgumentError(path + " is larger than 1 MiB");
  text.shrink_to_fit();
  return absl::OkStatus();
}

PemReader ReaderOf(const std::string& text) {
  return {BIO_new_mem_buf(text.data(), static_cast<int>(text.size())), BIO_free};
}

// OpenSSL would otherwise ask the terminal.
int NoPassphrase(char*, int, int, void*) { return -1; }

// Null if any certificate in `text` is damaged, as in a file that is half written.
OwnedX509 FirstCertificate(const std::string& text) {
  const PemReader reader = ReaderOf(text);
  const auto next = [&] {
    return OwnedX509(PEM_read_bio_X509_AUX(reader.get(), nullptr, NoPassphrase, nullptr),
                     X509_free);
  };
  OwnedX509 first = next();
  while (first && next()) {
  }
  if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) first.reset();
  return first;
}

absl::Status CheckIdentity(const RpcTls& tls, const RpcPem& pem) {
  const OwnedX509 certificate = FirstCertificate(pem.certificate);
  if (!certificate) return absl::InvalidArgumentError(tls.certificate + " is no PEM certificate");
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(
      PEM_read_bio_PrivateKey(ReaderOf(pem.key).get(), nullptr, NoPassphrase, nullptr),
      EVP_PKEY_free);
  if (!key) return absl::InvalidArgumentError(tls.key + " is no PEM key without a passphrase");
  if (EVP_PKEY_get_security_bits(key.get()) < kLeastSecurityBits) {
    return absl::InvalidArgumentError(tls.key + " is weaker than RSA of 2048 bits");
  }
  if (X509_check_private_key(certificate.get(), key.get()) == 1) return absl::OkStatus();
  return absl::InvalidArgumentError(tls.key + " is not the key of " + tls.certificate);
}

}  // namespace

absl::StatusOr<RpcPem> LoadRpcPem(const RpcTls& tls) {
  if (tls.ca.empty()) return absl::InvalidArgumentError("TLS needs the CA's certificate");
  if (tls.certificate.empty() != tls.key.empty()) {
    return absl::InvalidArgumentError("a certificate and its key go together");
  }
  const absl::Cleanup forget_errors = ERR_clear_error;
  RpcPem pem;
  absl::Status status = ReadPemFile(tls.ca, pem.ca);
  if (status.ok() && !FirstCertificate(pem.ca)) {
    status = absl::InvalidArgumentError(tls.ca + " is no PEM certificate");
  }
  if (!tls.certificate.empty()) {
    status.Update(ReadPemFile(tls.certificate, pem.certificate));
    status.Update(ReadPemFile(tls.key, pem.key));
    if (status.ok()) status = CheckIdentity(tls, pem);
  }
  if (!status.ok()) return status;
  return pem;
}

}  // namespace sluice
