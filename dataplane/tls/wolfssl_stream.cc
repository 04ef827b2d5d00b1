#include "dataplane/tls/wolfssl_stream.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "dataplane/tls/algorithms.h"
#include "dataplane/tls/handshake.h"

namespace sluice::tls::wolfssl {
namespace {

// The three of TLS 1.3 (RFC 8446 appendix B.4), and two with ChaCha20 (RFC 7905 section 2).
bool IsStreamSuite(int number) {
  return (number >= 0x1301 && number <= 0x1303) || number == 0xcca8 || number == 0xcca9 ||
         IsOurSuite(number);
}

class TlsSession final : public StreamSession {
 public:
  explicit TlsSession(Session session) : session_(std::move(session)) {
    SetOwner(session_.get(), this);
  }

  Step Shake(ByteView& input, std::span<const crypto::Fingerprint> fingerprints) override {
    input_ = input;
    fingerprints_ = fingerprints;
    const int result = wolfSSL_negotiate(session_.get());
    input = std::exchange(input_, {});
    fingerprints_ = {};
    Step step{.output = std::exchange(output_, {}), .finished = result == WOLFSSL_SUCCESS};
    if (!step.finished) step.failure = Failure(result);
    if (step.finished && certificate_.empty()) step.failure = Handshake::kNoCertificate;
    if (step.finished && !IsStreamSuite(wolfSSL_get_current_cipher_suite(session_.get()))) {
      step.failure = "the cipher suite is not one that we offered";
    }
    CleanUpThread();
    return step;
  }

  ByteView peer_certificate() const override { return certificate_; }

  std::string Agreement() const override {
    return absl::StrCat(wolfSSL_get_version(session_.get()), " ",
                        wolfSSL_get_cipher(session_.get()));
  }

  Reading Read(ByteView& input, MutableByteView text, ByteStream& wire) override {
    wire_ = &wire;
    input_ = input;
    sent_ = 0;
    const int result = wolfSSL_read(session_.get(), text.data(), static_cast<int>(text.size()));
    input = std::exchange(input_, {});
    Reading reading{.size = static_cast<size_t>(std::max(result, 0)), .answered = sent_};
    if (result > 0) return reading;
    reading.close_notify = wolfSSL_get_error(session_.get(), result) == WOLFSSL_ERROR_ZERO_RETURN;
    if (!reading.close_notify) reading.failure = Failure(result);
    wolfSSL_ERR_clear_error();
    return reading;
  }

  bool Write(ByteView text, ByteStream& wire) override {
    wire_ = &wire;
    const int size = static_cast<int>(text.size());
    const bool written = wolfSSL_write(session_.get(), text.data(), size) == size;
    if (!written) wolfSSL_ERR_clear_error();
    return written;
  }

  void SendCloseNotify(ByteStream& wire) override {
    wire_ = &wire;
    wolfSSL_shutdown(session_.get());
    wolfSSL_ERR_clear_error();
  }

  static int Receive(WOLFSSL*, char* buffer, int size, void* owner) {
    ByteView& input = static_cast<TlsSession*>(owner)->input_;
    if (input.empty()) return WOLFSSL_CBIO_ERR_WANT_READ;
    const size_t count = std::min(input.size(), static_cast<size_t>(size));
    CopyTo(reinterpret_cast<uint8_t*>(buffer), input.first(count));
    input = input.subspan(count);
    return static_cast<int>(count);
  }

  static int Send(WOLFSSL*, char* buffer, int size, void* owner) {
    auto& self = *static_cast<TlsSession*>(owner);
    const ByteView bytes = AsBytes({buffer, static_cast<size_t>(size)});
    self.sent_ += bytes.size();
    if (self.wire_ != nullptr) {
      self.wire_->Write(bytes);
    } else {
      Append(self.output_, bytes);
    }
    return size;
  }

  // Only the signalled fingerprint vouches for the peer (RFC 8122 section 6.2).
  static int Verify(int, WOLFSSL_X509_STORE_CTX* store) {
    auto& self = *static_cast<TlsSession*>(store->userCtx);
    self.certificate_ = ToBytes(LeafCertificate(*store));
    const bool acceptable = self.fingerprints_.empty() ||
                            crypto::MatchesCertificate(self.fingerprints_, self.certificate_);
    return acceptable && !self.certificate_.empty() ? 1 : 0;
  }

  // RFC 8446 section 4.6.2. We never offer this, but the library would sign for it, on the worker.
  static int MayShowCertificate(WOLFSSL* ssl, void*) {
    auto& self = *static_cast<TlsSession*>(wolfSSL_GetIOReadCtx(ssl));
    self.asked_late_ = self.wire_ != nullptr;
    return self.asked_late_ ? 0 : 1;
  }

 private:
  // Empty if the library only needs more input.
  std::string Failure(int result) const {
    if (asked_late_) return "the peer asked for a certificate after the handshake";
    const int error = wolfSSL_get_error(session_.get(), result);
    if (error == WOLFSSL_ERROR_WANT_READ) return {};
    WOLFSSL_ALERT_HISTORY alerts = {};
    wolfSSL_get_alert_history(session_.get(), &alerts);
    if (alerts.last_rx.level != Alert::kFatal) return ErrorText(error);
    return "the peer sent " + Alert::Describe(static_cast<uint8_t>(alerts.last_rx.code));
  }

  Session session_;
  ByteView input_;
  std::span<const crypto::Fingerprint> fingerprints_;
  // Null during the handshake, whose output is gathered.
  ByteStream* wire_ = nullptr;
  Bytes output_;
  size_t sent_ = 0;
  Bytes certificate_;
  bool asked_late_ = false;
};

}  // namespace

absl::StatusOr<Contexts> NewStreamContexts(const crypto::Certificate& certificate) {
  // ChaCha20 comes first, as this wolfSSL's AES does not use the CPU's instructions.
  absl::StatusOr<Contexts> contexts = Contexts::Create(
      {wolfSSLv23_client_method, wolfSSLv23_server_method,
       "TLS13-CHACHA20-POLY1305-SHA256:TLS13-AES128-GCM-SHA256:TLS13-AES256-GCM-SHA384",
       absl::StrCat("ECDHE-ECDSA-CHACHA20-POLY1305:", kEcdsaSuites),
       absl::StrCat("ECDHE-RSA-CHACHA20-POLY1305:", kRsaSuites), TlsSession::Verify,
       TlsSession::Receive, TlsSession::Send},
      certificate);
  if (!contexts.ok()) return contexts;
  if (wolfSSL_CTX_SetMinVersion(contexts->client.get(), WOLFSSL_TLSV1_2) != WOLFSSL_SUCCESS ||
      wolfSSL_CTX_SetMinVersion(contexts->server.get(), WOLFSSL_TLSV1_2) != WOLFSSL_SUCCESS ||
      wolfSSL_CTX_no_ticket_TLSv13(contexts->server.get()) != 0) {
    return absl::InternalError("this wolfSSL lacks TLS 1.2 or 1.3");
  }
  wolfSSL_CTX_set_cert_cb(contexts->client.get(), TlsSession::MayShowCertificate, nullptr);
  return contexts;
}

std::unique_ptr<StreamSession> NewStreamSession(const Contexts& contexts, Role role) {
  Session session = contexts.NewSession(role);
  return session ? std::make_unique<TlsSession>(std::move(session)) : nullptr;
}

}  // namespace sluice::tls::wolfssl
