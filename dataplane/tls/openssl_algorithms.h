#pragma once

#include <openssl/types.h>

namespace sluice::tls {

// A library context with OpenSSL's own algorithms, less those that no handshake of ours can use.
// For each certificate that it reads, OpenSSL 3.0 matches every decoder that it has against every
// kind of key, which with all of them costs more than the handshake's arithmetic.
// Null on failure. It lasts as long as the process.
OSSL_LIB_CTX* HandshakeAlgorithms();

}  // namespace sluice::tls
