#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "dataplane/crypto/certificate.h"
#include "dataplane/tls/handshake.h"

namespace sluice::tls {

absl::StatusOr<std::unique_ptr<const HandshakeLibrary>> NewWolfSslLibrary(
    const crypto::Certificate& certificate);

}  // namespace sluice::tls
