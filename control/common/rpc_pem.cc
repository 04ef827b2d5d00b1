#include "control/common/rpc_credentials.h"

#include <openssl/err.h>

#include "absl/cleanup/cleanup.h"
#include "control/common/pem.h"
#include "control/common/small_file.h"

namespace sluice {
namespace {

constexpr int kLeastSecurityBits = 112;

absl::Status ReadPemFile(const std::string& path, std::string& text) {
  absl::StatusOr<std::string> read = ReadSmallFile(path);
  if (!read.ok()) {
    return absl::InvalidArgumentError("cannot read " + path + ": " +
                                      std::string(read.status().message()));
  }
  text = *std::move(read);
  return absl::OkStatus();
}

pem::Reader ReaderOf(const std::string& text) {
  return {BIO_new_mem_buf(text.data(), static_cast<int>(text.size())), BIO_free};
}

// Null if any certificate in `text` is damaged, as in a file that is half written.
pem::Certificate FirstCertificate(const std::string& text) {
  const pem::Reader reader = ReaderOf(text);
  pem::Certificate first = pem::NextCertificate(reader);
  while (first && pem::NextCertificate(reader)) {
  }
  if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) first.reset();
  return first;
}

absl::Status CheckIdentity(const RpcTls& tls, const RpcPem& pem) {
  const pem::Certificate certificate = FirstCertificate(pem.certificate);
  if (!certificate) return absl::InvalidArgumentError(tls.certificate + " is no PEM certificate");
  const pem::Key key = pem::NextKey(ReaderOf(pem.key));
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
