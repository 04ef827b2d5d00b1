#include "dataplane/tls/identity.h"

#include <utility>

#include "dataplane/tls/wolfssl_handshake.h"

namespace sluice::tls {

absl::StatusOr<std::shared_ptr<const Identity>> Identity::Create(
    std::shared_ptr<const crypto::Certificate> certificate) {
  auto library = NewWolfSslLibrary(*certificate);
  if (!library.ok()) return library.status();
  return std::shared_ptr<const Identity>(new Identity(std::move(certificate), *std::move(library)));
}

Identity::Identity(std::shared_ptr<const crypto::Certificate> certificate,
                   std::unique_ptr<const HandshakeLibrary> library)
    : certificate_(std::move(certificate)), library_(std::move(library)) {}

Identity::~Identity() = default;

}  // namespace sluice::tls
