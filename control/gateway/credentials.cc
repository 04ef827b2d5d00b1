#include "control/gateway/credentials.h"

#include <openssl/pem.h>

#include <algorithm>
#include <ctime>

#include "dataplane/crypto/handle.h"
#include "dataplane/crypto/require.h"

namespace sluice::gateway {
namespace {

// Both take what has been parsed once already.
Credentials::Summary SummariseDer(const char* use, ByteView der) {
  const uint8_t* at = der.data();
  const crypto::Handle<X509, X509_free> x509(d2i_X509(nullptr, &at, std::ssize(der)));
  crypto::Require(x509 != nullptr, "OpenSSL could not decode a certificate");
  std::tm expiry{};
  ASN1_TIME_to_tm(X509_get0_notAfter(x509.get()), &expiry);
  return {use, crypto::Fingerprint::Of(der).value(),
          static_cast<uint64_t>(std::max<time_t>(timegm(&expiry), 0))};
}

Credentials::Summary SummarisePem(const char* use, const std::string& pem) {
  const crypto::Handle<BIO, BIO_free> text(BIO_new_mem_buf(pem.data(), pem.size()));
  const crypto::Handle<X509, X509_free> x509(
      PEM_read_bio_X509_AUX(text.get(), nullptr, nullptr, nullptr));
  crypto::Require(x509 != nullptr, "OpenSSL could not decode a certificate");
  Bytes der(i2d_X509(x509.get(), nullptr));
  uint8_t* at = der.data();
  i2d_X509(x509.get(), &at);
  return SummariseDer(use, der);
}

absl::Status CheckSuccessor(const Credentials::Set& earlier, const Credentials::Set& next) {
  if (next.access.listen != earlier.access.listen) {
    return absl::FailedPreconditionError("control.listen changes only with a restart");
  }
  // No client could connect any more.
  if (!next.access.listen.empty() &&
      next.certificates.back().fingerprint != earlier.certificates.back().fingerprint &&
      std::cmp_less(next.certificates.back().expires_unix_seconds, std::time(nullptr))) {
    return absl::FailedPreconditionError("control.certificate has expired");
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status Credentials::Take(const Config& config) {
  const std::shared_ptr<const Set> earlier = current();
  Set next{.access = config.access};
  if (earlier && !config.certificate) {
    next.media = earlier->media;
    next.certificates.push_back(earlier->certificates.front());
  } else {
    const auto certificate =
        config.certificate ? config.certificate : crypto::Certificate::Generate();
    auto identity = tls::Identity::Create(certificate);
    if (!identity.ok()) return identity.status();
    next.media = *std::move(identity);
    next.certificates.push_back(SummariseDer("media", certificate->chain().front()));
  }
  if (!next.access.listen.empty()) {
    next.certificates.push_back(SummarisePem("control", next.access.pem.certificate));
  }
  if (earlier) {
    if (absl::Status status = CheckSuccessor(*earlier, next); !status.ok()) return status;
  }
  const std::scoped_lock lock(mutex_);
  current_ = std::make_shared<const Set>(std::move(next));
  return absl::OkStatus();
}

std::shared_ptr<const Credentials::Set> Credentials::current() const {
  const std::scoped_lock lock(mutex_);
  return current_;
}

}  // namespace sluice::gateway
