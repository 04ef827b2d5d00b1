#include "dataplane/tls/wolfssl_handshake.h"

// The library's build options must precede its other headers.
#include <wolfssl/options.h>
// The rest.
#include <wolfssl/ssl.h>
#include <wolfssl/wolfcrypt/ecc.h>

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "dataplane/crypto/handle.h"
#include "dataplane/tls/algorithms.h"

namespace sluice::tls {
namespace {

using Context = crypto::Handle<WOLFSSL_CTX, wolfSSL_CTX_free>;
using Session = crypto::Handle<WOLFSSL, wolfSSL_free>;

std::string ErrorText(int error) {
  char text[WOLFSSL_MAX_ERROR_SZ] = {};
  wolfSSL_ERR_error_string_n(error, text, sizeof text);
  return text;
}

// wolfSSL keeps curve tables and an error queue for each thread, and frees neither by itself.
void CleanUpThread() {
  struct CurveTables {
    ~CurveTables() { wc_ecc_fp_free(); }
  };
  thread_local const CurveTables kTables;
  wolfSSL_ERR_clear_error();
}

class WolfSslHandshake final : public Handshake {
 public:
  explicit WolfSslHandshake(Session session) : session_(std::move(session)) {
    wolfSSL_SetIOReadCtx(session_.get(), this);
    wolfSSL_SetIOWriteCtx(session_.get(), this);
    wolfSSL_SetCertCbCtx(session_.get(), this);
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
      if (progress_.failure.empty()) progress_.failure = ErrorText(error);
      WOLFSSL_ALERT_HISTORY alerts = {};
      wolfSSL_get_alert_history(session_.get(), &alerts);
      if (alerts.last_tx.level == Alert::kFatal) progress_.alert = alerts.last_tx.code;
    }
    CleanUpThread();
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
    if (store->totalCerts < 1) {
      progress.failure = kNoCertificate;
      return 0;
    }
    progress.peer_certificate = ToBytes({store->certs[0].buffer, store->certs[0].length});
    return 1;
  }

 private:
  Session session_;
  std::span<const Bytes> input_;
  Progress progress_;
};

class WolfSslLibrary final : public HandshakeLibrary {
 public:
  WolfSslLibrary(Context client, Context server)
      : client_(std::move(client)), server_(std::move(server)) {}

  std::unique_ptr<Handshake> NewHandshake(Role role) const override {
    Session session(wolfSSL_new(role == Role::kClient ? client_.get() : server_.get()));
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

 private:
  Context client_;
  Context server_;
};

bool ChooseAlgorithms(WOLFSSL_CTX* context, Role role, crypto::Certificate::KeyType key_type) {
  std::string suites = key_type == crypto::Certificate::KeyType::kRsa ? kRsaSuites : kEcdsaSuites;
  if (role == Role::kClient) {
    suites = absl::StrCat(kEcdsaSuites, ":", kRsaSuites);
    for (const int curve : {WOLFSSL_ECC_SECP256R1, WOLFSSL_ECC_X25519, WOLFSSL_ECC_SECP384R1}) {
      if (wolfSSL_CTX_UseSupportedCurve(context, curve) != WOLFSSL_SUCCESS) return false;
    }
  }
  return wolfSSL_CTX_set_cipher_list(context, suites.c_str()) == WOLFSSL_SUCCESS &&
         wolfSSL_CTX_set1_sigalgs_list(context, kSignatures) == WOLFSSL_SUCCESS;
}

absl::StatusOr<Context> NewContext(Role role, const crypto::Certificate& certificate) {
  Context owner(wolfSSL_CTX_new(role == Role::kClient ? wolfDTLSv1_2_client_method()
                                                      : wolfDTLSv1_2_server_method()));
  WOLFSSL_CTX* context = owner.get();
  if (context == nullptr) return absl::InternalError("wolfSSL could not make a context");

  Bytes chain;
  for (const Bytes& der : certificate.chain()) Append(chain, der);
  const ByteView key = certificate.private_key();
  int result = wolfSSL_CTX_use_certificate_chain_buffer_format(
      context, chain.data(), std::ssize(chain), WOLFSSL_FILETYPE_ASN1);
  if (result == WOLFSSL_SUCCESS) {
    result = wolfSSL_CTX_use_PrivateKey_buffer(context, key.data(), std::ssize(key),
                                               WOLFSSL_FILETYPE_ASN1);
  }
  if (result != WOLFSSL_SUCCESS) {
    return absl::InvalidArgumentError(
        absl::StrCat("wolfSSL cannot use the certificate or its key: ", ErrorText(result)));
  }
  if (!ChooseAlgorithms(context, role, certificate.key_type())) {
    return absl::InternalError("this wolfSSL lacks a cipher suite, a curve or a signature scheme");
  }

  // A resumed session would show no certificate.
  wolfSSL_CTX_set_session_cache_mode(context, WOLFSSL_SESS_CACHE_OFF);
  wolfSSL_CTX_NoTicketTLSv12(context);
  wolfSSL_CTX_set_verify(context, WOLFSSL_VERIFY_PEER | WOLFSSL_VERIFY_FAIL_IF_NO_PEER_CERT,
                         WolfSslHandshake::NoteCertificate);
  wolfSSL_CTX_SetIORecv(context, WolfSslHandshake::Read);
  wolfSSL_CTX_SetIOSend(context, WolfSslHandshake::Write);
  return owner;
}

}  // namespace

absl::StatusOr<std::unique_ptr<const HandshakeLibrary>> NewWolfSslLibrary(
    const crypto::Certificate& certificate) {
  static const bool kReady = wolfSSL_Init() == WOLFSSL_SUCCESS;
  if (!kReady) return absl::InternalError("wolfSSL could not start");

  auto client = NewContext(Role::kClient, certificate);
  auto server = NewContext(Role::kServer, certificate);
  CleanUpThread();
  if (!client.ok()) return client.status();
  if (!server.ok()) return server.status();
  return std::make_unique<const WolfSslLibrary>(*std::move(client), *std::move(server));
}

}  // namespace sluice::tls
