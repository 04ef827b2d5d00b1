#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "dataplane/crypto/certificate.h"
#include "dataplane/tls/handshake.h"

namespace sluice::tls {

// Its handshakes offer or accept use_srtp (RFC 5764), which Debian's wolfSSL lacks.
absl::StatusOr<std::unique_ptr<const HandshakeLibrary>> NewOpenSslLibrary(
    const crypto::Certificate& certificate);

}  // namespace sluice::tls
