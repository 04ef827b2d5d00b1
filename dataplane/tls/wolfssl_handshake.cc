#include "dataplane/tls/wolfssl_handshake.h"

#include <algorithm>
#include <utility>

#include "dataplane/tls/algorithms.h"
#include "dataplane/tls/wolfssl_stream.h"

namespace sluice::tls {
namespace {

using wolfssl::Contexts;
using wolfssl::Session;

class WolfSslHandshake final : public Handshake {
 public:
  explicit WolfSslHandshake(Session session) : session_(std::move(session)) {
    wolfssl::SetOwner(session_.get(), this);
  }

  Progress Step(std::span<const Bytes> records) override {
    input_ = records;
    // wolfSSL_accept and wolfSSL_connect take 1,400 bytes of a datagram. wolfSSL_read also drives
    // the handshake, and takes as many as its buffer holds.
    size_t largest = 1;
    for (const Bytes& record : records) largest = std::max(largest, record.size());
    Bytes unused(largest);
    const int result = wolfSSL_read(session_.get(), unused.data(), static_cast<int>(largest));
    const int error = wolfSSL_get_error(session_.get(), result);
    if (error == WOLFSSL_ERROR_WANT_READ) {
      progress_.finished = wolfSSL_is_init_finished(session_.get()) != 0;
    } else {
      if (progress_.failure.empty()) progress_.failure = wolfssl::ErrorText(error);
      WOLFSSL_ALERT_HISTORY alerts = {};
      wolfSSL_get_alert_history(session_.get(), &alerts);
      if (alerts.last_tx.level == Alert::kFatal) progress_.alert = alerts.last_tx.code;
    }
    wolfssl::CleanUpThread();
    return std::exchange(progress_, {});
  }

  std::optional<Keys> keys() override {
    WOLFSSL* ssl = session_.get();
    if (!IsOurSuite(wolfSSL_get_current_cipher_suite(ssl))) return std::nullopt;
    const auto size = static_cast<size_t>(wolfSSL_GetKeySize(ssl));
    const auto traffic_key = [size](const uint8_t* key, const uint8_t* salt) {
      return TrafficKey{{key, size}, {salt[0], salt[1], salt[2], salt[3]}};
    };
    return Keys{traffic_key(wolfSSL_GetClientWriteKey(ssl), wolfSSL_GetClientWriteIV(ssl)),
                traffic_key(wolfSSL_GetServerWriteKey(ssl), wolfSSL_GetServerWriteIV(ssl))};
  }

  static int Read(WOLFSSL* ssl, char* buffer, int size, void* context) {
    auto& input = static_cast<WolfSslHandshake*>(context)->input_;
    if (input.empty() || wolfSSL_is_init_finished(ssl)) return WOLFSSL_CBIO_ERR_WANT_READ;
    const Bytes& record = input.front();
    if (std::cmp_greater(record.size(), size)) return WOLFSSL_CBIO_ERR_GENERAL;
    input = input.subspan(1);
    CopyTo(reinterpret_cast<uint8_t*>(buffer), record);
    return static_cast<int>(record.size());
  }

  static int Write(WOLFSSL*, char* buffer, int size, void* context) {
    Append(static_cast<WolfSslHandshake*>(context)->progress_.output,
           AsBytes({buffer, static_cast<size_t>(size)}));
    return size;
  }

  // Issuer, names and dates mean nothing here: the signalled fingerprint vouches for the peer.
  static int NoteCertificate(int, WOLFSSL_X509_STORE_CTX* store) {
    Progress& progress = static_cast<WolfSslHandshake*>(store->userCtx)->progress_;
    progress.peer_certificate = ToBytes(wolfssl::LeafCertificate(*store));
    if (!progress.peer_certificate.empty()) return 1;
    progress.failure = kNoCertificate;
    return 0;
  }

 private:
  Session session_;
  std::span<const Bytes> input_;
  Progress progress_;
};

class WolfSslLibrary final : public HandshakeLibrary {
 public:
  WolfSslLibrary(Contexts dtls, Contexts tls) : dtls_(std::move(dtls)), tls_(std::move(tls)) {}

  std::unique_ptr<Handshake> NewHandshake(Role role) const override {
    Session session = dtls_.NewSession(role);
    if (!session) return nullptr;
    wolfSSL_dtls_set_using_nonblock(session.get(), 1);
    // The server always sends a cookie, which hashes the peer's address. The layer below has
    // checked that address already, so any bytes serve.
    uint32_t address = 0;
    if (wolfSSL_dtls_set_peer(session.get(), &address, sizeof address) != WOLFSSL_SUCCESS) {
      return nullptr;
    }
    return std::make_unique<WolfSslHandshake>(std::move(session));
  }

  std::unique_ptr<StreamSession> NewStreamSession(Role role) const override {
    return wolfssl::NewStreamSession(tls_, role);
  }

 private:
  Contexts dtls_;
  Contexts tls_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<const HandshakeLibrary>> NewWolfSslLibrary(
    const crypto::Certificate& certificate) {
  auto dtls = Contexts::Create(
      {wolfDTLSv1_2_client_method, wolfDTLSv1_2_server_method, "", kEcdsaSuites, kRsaSuites,
       WolfSslHandshake::NoteCertificate, WolfSslHandshake::Read, WolfSslHandshake::Write},
      certificate);
  if (!dtls.ok()) return dtls.status();
  auto tls = wolfssl::NewStreamContexts(certificate);
  if (!tls.ok()) return tls.status();
  return std::make_unique<const WolfSslLibrary>(*std::move(dtls), *std::move(tls));
}

}  // namespace sluice::tls
