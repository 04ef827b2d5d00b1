#pragma once

#include "dataplane/crypto/srtp_key.h"

namespace sluice::tls {

// What a DTLS-SRTP handshake exports (RFC 5764 section 4.2).
struct SrtpKeys {
  // Protects what we send.
  crypto::SrtpKey local;
  crypto::SrtpKey remote;
};

}  // namespace sluice::tls
