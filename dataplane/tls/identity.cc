#include "dataplane/tls/identity.h"

#include <utility>

#include "dataplane/tls/openssl_handshake.h"
#include "dataplane/tls/wolfssl_handshake.h"

namespace sluice::tls {

absl::StatusOr<std::shared_ptr<const Identity>> Identity::Create(
    std::shared_ptr<const crypto::Certificate> certificate) {
  auto wolfssl = NewWolfSslLibrary(*certificate);
  if (!wolfssl.ok()) return wolfssl.status();
  auto openssl = NewOpenSslLibrary(*certificate);
  if (!openssl.ok()) return openssl.status();
  return std::shared_ptr<const Identity>(
      new Identity(std::move(certificate), *std::move(wolfssl), *std::move(openssl)));
}

Identity::Identity(std::shared_ptr<const crypto::Certificate> certificate,
                   std::unique_ptr<const HandshakeLibrary> wolfssl,
                   std::unique_ptr<const HandshakeLibrary> openssl)
    : certificate_(std::move(certificate)),
      wolfssl_(std::move(wolfssl)),
      openssl_(std::move(openssl)) {}

Identity::~Identity() = default;

}  // namespace sluice::tls
