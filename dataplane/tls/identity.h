#pragma once

#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "dataplane/crypto/certificate.h"
#include "dataplane/crypto/fingerprint.h"

namespace sluice::tls {

enum class Role : uint8_t { kClient, kServer };

class HandshakeLibrary;

// Our certificate, made ready for handshakes. All threads share it.
class Identity {
 public:
  static absl::StatusOr<std::shared_ptr<const Identity>> Create(
      std::shared_ptr<const crypto::Certificate> certificate);
  ~Identity();

  const crypto::Fingerprint& fingerprint() const { return certificate_->fingerprint(); }
  const HandshakeLibrary& library(bool with_srtp) const {
    return with_srtp ? *openssl_ : *wolfssl_;
  }

 private:
  Identity(std::shared_ptr<const crypto::Certificate> certificate,
           std::unique_ptr<const HandshakeLibrary> wolfssl,
           std::unique_ptr<const HandshakeLibrary> openssl);

  std::shared_ptr<const crypto::Certificate> certificate_;
  std::unique_ptr<const HandshakeLibrary> wolfssl_;
  std::unique_ptr<const HandshakeLibrary> openssl_;
};

}  // namespace sluice::tls
