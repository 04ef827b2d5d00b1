#pragma once

#include <functional>
#include <memory>

#include "dataplane/base/bytes.h"
#include "dataplane/crypto/certificate.h"

namespace sluice::bench {

// A DTLS client and server on one thread, joined by a perfect link.
class HandshakePair {
 public:
  using Certificate = std::shared_ptr<const crypto::Certificate>;
  // Is shown every datagram.
  using Tap = std::function<void(ByteView)>;

  virtual ~HandshakePair() = default;
  // Makes both ends, shakes hands, checks both fingerprints and frees both ends.
  [[nodiscard]] virtual bool Connect(const Tap& tap) = 0;
};

// The gateway's DtlsAssociation, with the work of its worker and of its crypto thread.
std::unique_ptr<HandshakePair> NewSluicePair(const HandshakePair::Certificate& client,
                                             const HandshakePair::Certificate& server,
                                             bool with_srtp);
// wolfSSL as Debian ships it.
std::unique_ptr<HandshakePair> NewStockPair(const HandshakePair::Certificate& client,
                                            const HandshakePair::Certificate& server);

}  // namespace sluice::bench
