#include <algorithm>
#include <deque>

#include "bench/handshakes/pair.h"
#include "dataplane/crypto/require.h"
#include "dataplane/tls/algorithms.h"
#include "dataplane/tls/wolfssl_context.h"

namespace sluice::bench {
namespace {

using tls::wolfssl::Context;
using tls::wolfssl::Session;

struct StockEnd {
  StockEnd(WOLFSSL_CTX* context, const crypto::Fingerprint& expected, const HandshakePair::Tap& tap)
      : session(wolfSSL_new(context)), expected(expected), tap(tap) {
    crypto::Require(session != nullptr, "wolfSSL has no memory");
    tls::wolfssl::SetOwner(session.get(), this);
    wolfSSL_dtls_set_using_nonblock(session.get(), 1);
    uint32_t address = 0;  // For the cookie.
    wolfSSL_dtls_set_peer(session.get(), &address, sizeof address);
  }

  static int Receive(WOLFSSL*, char* buffer, int room, void* owner) {
    std::deque<Bytes>& inbox = static_cast<StockEnd*>(owner)->inbox;
    if (inbox.empty()) return WOLFSSL_CBIO_ERR_WANT_READ;
    const int size = std::min(room, static_cast<int>(inbox.front().size()));
    std::copy_n(inbox.front().begin(), size, buffer);
    inbox.pop_front();
    return size;
  }

  static int Send(WOLFSSL*, char* buffer, int size, void* owner) {
    const auto& self = *static_cast<StockEnd*>(owner);
    self.tap(self.peer->inbox.emplace_back(buffer, buffer + size));
    return size;
  }

  static int Verify(int, WOLFSSL_X509_STORE_CTX* store) {
    const crypto::Fingerprint shown =
        crypto::Fingerprint::Of(tls::wolfssl::LeafCertificate(*store));
    return shown == static_cast<StockEnd*>(store->userCtx)->expected ? 1 : 0;
  }

  Session session;
  const crypto::Fingerprint& expected;
  const HandshakePair::Tap& tap;
  StockEnd* peer = nullptr;
  std::deque<Bytes> inbox;
};

// Like ours, it keeps no session and issues no ticket.
Context NewStockContext(WOLFSSL_METHOD* method, const crypto::Certificate& certificate) {
  Context owner(wolfSSL_CTX_new(method));
  WOLFSSL_CTX* context = owner.get();
  const Bytes& der = certificate.chain().front();
  const ByteView key = certificate.private_key();
  crypto::Require(context != nullptr &&
                      wolfSSL_CTX_use_certificate_buffer(context, der.data(), std::ssize(der),
                                                         WOLFSSL_FILETYPE_ASN1) == 1 &&
                      wolfSSL_CTX_use_PrivateKey_buffer(context, key.data(), std::ssize(key),
                                                        WOLFSSL_FILETYPE_ASN1) == 1 &&
                      wolfSSL_CTX_set_cipher_list(context, "ECDHE-ECDSA-AES128-GCM-SHA256") == 1 &&
                      wolfSSL_CTX_set1_sigalgs_list(context, tls::kSignatures) == 1,
                  "wolfSSL could not make a context");
  wolfSSL_CTX_set_session_cache_mode(context, WOLFSSL_SESS_CACHE_OFF);
  wolfSSL_CTX_NoTicketTLSv12(context);
  wolfSSL_CTX_set_verify(context, WOLFSSL_VERIFY_PEER | WOLFSSL_VERIFY_FAIL_IF_NO_PEER_CERT,
                         StockEnd::Verify);
  wolfSSL_CTX_SetIORecv(context, StockEnd::Receive);
  wolfSSL_CTX_SetIOSend(context, StockEnd::Send);
  return owner;
}

class StockPair final : public HandshakePair {
 public:
  StockPair(const Certificate& client, const Certificate& server)
      : client_(NewStockContext(wolfDTLSv1_2_client_method(), *client)),
        server_(NewStockContext(wolfDTLSv1_2_server_method(), *server)),
        client_fingerprint_(client->fingerprint()),
        server_fingerprint_(server->fingerprint()) {
    wolfSSL_CTX_UseSupportedCurve(client_.get(), WOLFSSL_ECC_SECP256R1);
  }

  bool Connect(const Tap& tap) override {
    StockEnd client(client_.get(), server_fingerprint_, tap);
    StockEnd server(server_.get(), client_fingerprint_, tap);
    client.peer = &server;
    server.peer = &client;
    // The cookie, the hellos, the keys, and the server's Finished.
    constexpr int kTurns = 4;
    bool done = false;
    for (int turn = 0; turn < kTurns; ++turn) {
      done = wolfSSL_connect(client.session.get()) == WOLFSSL_SUCCESS;
      done = wolfSSL_accept(server.session.get()) == WOLFSSL_SUCCESS && done;
    }
    wolfSSL_ERR_clear_error();
    return done;
  }

 private:
  Context client_;
  Context server_;
  crypto::Fingerprint client_fingerprint_;
  crypto::Fingerprint server_fingerprint_;
};

}  // namespace

std::unique_ptr<HandshakePair> NewStockPair(const HandshakePair::Certificate& client,
                                            const HandshakePair::Certificate& server) {
  crypto::Require(wolfSSL_Init() == WOLFSSL_SUCCESS, "wolfSSL could not start");
  return std::make_unique<StockPair>(client, server);
}

}  // namespace sluice::bench
