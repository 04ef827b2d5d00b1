#include "dataplane/tls/openssl_handshake.h"

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/kdf.h>
#include <openssl/ssl.h>

#include <algorithm>
#include <array>
#include <limits>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "dataplane/crypto/handle.h"
#include "dataplane/tls/algorithms.h"
#include "dataplane/tls/openssl_algorithms.h"

namespace sluice::tls {
namespace {

using Context = crypto::Handle<SSL_CTX, SSL_CTX_free>;
using Session = crypto::Handle<SSL, SSL_free>;

// kSrtpSuites, as OpenSSL spells them.
constexpr char kSrtpProfiles[] =
    "SRTP_AEAD_AES_128_GCM:SRTP_AEAD_AES_256_GCM:SRTP_AES128_CM_SHA1_80:SRTP_AES128_CM_SHA1_32";

template <size_t Size>
struct Secret : std::array<uint8_t, Size> {
  ~Secret() { OPENSSL_cleanse(this->data(), Size); }
};

// Empties this thread's queue of errors.
std::string TakeErrorText() {
  const unsigned long error = ERR_get_error();
  ERR_clear_error();
  if (ERR_GET_LIB(error) == ERR_LIB_SSL &&
      ERR_GET_REASON(error) == SSL_R_PEER_DID_NOT_RETURN_A_CERTIFICATE) {
    return Handshake::kNoCertificate;
  }
  const char* reason = ERR_reason_error_string(error);
  return reason != nullptr ? reason : "an error in OpenSSL";
}

class OpenSslHandshake final : public Handshake {
 public:
  // Takes `wire` over.
  OpenSslHandshake(Session session, BIO* wire, Role role) : session_(std::move(session)) {
    SSL* ssl = session_.get();
    BIO_set_data(wire, this);
    SSL_set_bio(ssl, wire, wire);
    SSL_set_app_data(ssl, this);
    SSL_set_info_callback(ssl, NoteAlert);
    // Cutting flights and sending them again are the association's jobs.
    SSL_set_mtu(ssl, SSL3_RT_MAX_PLAIN_LENGTH);
    DTLS_set_timer_cb(ssl, [](SSL*, unsigned) { return std::numeric_limits<unsigned>::max(); });
    (role == Role::kClient ? SSL_set_connect_state : SSL_set_accept_state)(ssl);
  }

  Progress Step(std::span<const Bytes> records) override {
    input_ = records;
    ERR_clear_error();
    const int result = SSL_do_handshake(session_.get());
    if (result == 1 && ExportSrtpKeys()) {
      progress_.finished = true;
    } else if (SSL_get_error(session_.get(), result) != SSL_ERROR_WANT_READ) {
      progress_.failure = TakeErrorText();
    }
    return std::exchange(progress_, {});
  }

  std::optional<Keys> keys() override {
    const SSL_CIPHER* cipher = SSL_get_current_cipher(session_.get());
    if (cipher == nullptr || !IsOurSuite(SSL_CIPHER_get_protocol_id(cipher)) ||
        !DeriveKeyBlock(SSL_CIPHER_get_handshake_digest(cipher))) {
      return std::nullopt;
    }
    const size_t size = SSL_CIPHER_get_bits(cipher, nullptr) / 8;
    const auto traffic_key = [&](size_t side) {
      TrafficKey key = {{&key_block_[side * size], size}};
      std::copy_n(&key_block_[2 * size + side * key.salt.size()], key.salt.size(), key.salt.data());
      return key;
    };
    return Keys{traffic_key(0), traffic_key(1)};
  }

  static int Read(BIO* wire, char* buffer, int size) {
    auto& input = static_cast<OpenSslHandshake*>(BIO_get_data(wire))->input_;
    BIO_clear_retry_flags(wire);
    if (input.empty()) BIO_set_retry_read(wire);
    if (input.empty() || std::cmp_greater(input.front().size(), size)) return -1;
    const Bytes& record = input.front();
    input = input.subspan(1);
    CopyTo(reinterpret_cast<uint8_t*>(buffer), record);
    return static_cast<int>(record.size());
  }

  static int Write(BIO* wire, const char* buffer, int size) {
    Append(static_cast<OpenSslHandshake*>(BIO_get_data(wire))->progress_.output,
           AsBytes({buffer, static_cast<size_t>(size)}));
    return size;
  }

  // Takes the place of all checks of the chain: the signalled fingerprint vouches for the peer.
  static int NoteCertificate(X509_STORE_CTX* store, void*) {
    const auto* ssl = static_cast<const SSL*>(
        X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx()));
    uint8_t* der = nullptr;
    const int size = i2d_X509(X509_STORE_CTX_get0_cert(store), &der);
    if (size <= 0) return 0;
    ProgressOf(ssl).peer_certificate.assign(der, der + size);
    OPENSSL_free(der);
    return 1;
  }

 private:
  static Progress& ProgressOf(const SSL* ssl) {
    return static_cast<OpenSslHandshake*>(SSL_get_app_data(ssl))->progress_;
  }

  static void NoteAlert(const SSL* ssl, int event, int alert) {
    if (event == SSL_CB_WRITE_ALERT) ProgressOf(ssl).alert = static_cast<uint8_t>(alert);
  }

  // RFC 5246 section 6.3. OpenSSL gives out the master secret, but not the keys.
  bool DeriveKeyBlock(const EVP_MD* hash) {
    SSL* ssl = session_.get();
    Secret<SSL_MAX_MASTER_KEY_LENGTH> master;
    SSL_SESSION_get_master_key(SSL_get_session(ssl), master.data(), master.size());
    uint8_t randoms[2][SSL3_RANDOM_SIZE];
    SSL_get_server_random(ssl, randoms[0], SSL3_RANDOM_SIZE);
    SSL_get_client_random(ssl, randoms[1], SSL3_RANDOM_SIZE);
    std::string label = "key expansion";
    std::string hash_name = EVP_MD_get0_name(hash);
    const OSSL_PARAM parameters[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_KDF_PARAM_DIGEST, hash_name.data(), 0),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_SECRET, master.data(), master.size()),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_SEED, label.data(), label.size()),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_SEED, randoms, sizeof randoms),
        OSSL_PARAM_construct_end(),
    };
    static EVP_KDF* const kPrf =
        EVP_KDF_fetch(HandshakeAlgorithms(), OSSL_KDF_NAME_TLS1_PRF, nullptr);
    const crypto::Handle<EVP_KDF_CTX, EVP_KDF_CTX_free> context(EVP_KDF_CTX_new(kPrf));
    return EVP_KDF_derive(context.get(), key_block_.data(), key_block_.size(), parameters) == 1;
  }

  // RFC 5764 section 4.2:  client_key server_key client_salt server_salt
  bool ExportSrtpKeys() {
    SSL* ssl = session_.get();
    const SRTP_PROTECTION_PROFILE* profile = SSL_get_selected_srtp_profile(ssl);
    if (profile == nullptr) return true;
    const SrtpSuite* suite = std::ranges::find(kSrtpSuites, profile->id, &SrtpSuite::profile);
    if (suite == std::end(kSrtpSuites)) return false;

    constexpr std::string_view kLabel = "EXTRACTOR-dtls_srtp";
    Secret<2 * (32 + 14)> material;
    if (SSL_export_keying_material(ssl, material.data(), 2 * suite->key_and_salt_size(),
                                   kLabel.data(), kLabel.size(), nullptr, 0, 0) != 1) {
      return false;
    }
    const auto key_of = [&](bool server) {
      crypto::SrtpKey key = {suite, Bytes(suite->key_and_salt_size())};
      const uint8_t* salts = &material[2 * suite->key_size];
      std::copy_n(&material[server ? suite->key_size : 0], suite->key_size,
                  key.key_and_salt.data());
      std::copy_n(&salts[server ? suite->salt_size : 0], suite->salt_size,
                  &key.key_and_salt[suite->key_size]);
      return key;
    };
    const bool serving = SSL_is_server(ssl) != 0;
    progress_.srtp_keys = std::make_unique<SrtpKeys>(key_of(serving), key_of(!serving));
    return true;
  }

  Session session_;
  std::span<const Bytes> input_;
  Progress progress_;
  // Enough for two keys of AES-256 and their salts.
  Secret<2 * (32 + 4)> key_block_ = {};
};

class OpenSslLibrary final : public HandshakeLibrary {
 public:
  explicit OpenSslLibrary(Context context) : context_(std::move(context)) {}

  std::unique_ptr<Handshake> NewHandshake(Role role) const override {
    Session session(SSL_new(context_.get()));
    BIO* wire = session && WireMethod() != nullptr ? BIO_new(WireMethod()) : nullptr;
    if (wire == nullptr) return nullptr;
    return std::make_unique<OpenSslHandshake>(std::move(session), wire, role);
  }

 private:
  static const BIO_METHOD* WireMethod() {
    static const BIO_METHOD* const kMethod = [] {
      BIO_METHOD* method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "handshake records");
      if (method == nullptr) return method;
      BIO_meth_set_read(method, OpenSslHandshake::Read);
      BIO_meth_set_write(method, OpenSslHandshake::Write);
      BIO_meth_set_ctrl(
          method, [](BIO*, int command, long, void*) -> long { return command == BIO_CTRL_FLUSH; });
      return method;
    }();
    return kMethod;
  }

  Context context_;
};

bool UseCertificate(SSL_CTX* context, const crypto::Certificate& certificate) {
  for (const Bytes& der : certificate.chain()) {
    const uint8_t* at = der.data();
    const crypto::Handle<X509, X509_free> x509(d2i_X509(nullptr, &at, std::ssize(der)));
    const bool ours = &der == &certificate.chain().front();
    if (!x509 || (ours ? SSL_CTX_use_certificate(context, x509.get())
                       : SSL_CTX_add1_chain_cert(context, x509.get())) != 1) {
      return false;
    }
  }
  const ByteView key = certificate.private_key();
  const bool rsa = certificate.key_type() == crypto::Certificate::KeyType::kRsa;
  return SSL_CTX_use_PrivateKey_ASN1(rsa ? EVP_PKEY_RSA : EVP_PKEY_EC, context, key.data(),
                                     std::ssize(key)) == 1;
}

bool ChooseAlgorithms(SSL_CTX* context) {
  const std::string suites = absl::StrCat(kEcdsaSuites, ":", kRsaSuites);
  return SSL_CTX_set_min_proto_version(context, DTLS1_2_VERSION) == 1 &&
         SSL_CTX_set_max_proto_version(context, DTLS1_2_VERSION) == 1 &&
         SSL_CTX_set_cipher_list(context, suites.c_str()) == 1 &&
         SSL_CTX_set1_groups_list(context, "P-256:X25519:P-384") == 1 &&
         SSL_CTX_set1_sigalgs_list(context, kSignatures) == 1 &&
         SSL_CTX_set_tlsext_use_srtp(context, kSrtpProfiles) == 0;  // This one's success is 0.
}

}  // namespace

absl::StatusOr<std::unique_ptr<const HandshakeLibrary>> NewOpenSslLibrary(
    const crypto::Certificate& certificate) {
  OSSL_LIB_CTX* algorithms = HandshakeAlgorithms();
  if (algorithms == nullptr) return absl::InternalError("OpenSSL could not start");
  Context owner(SSL_CTX_new_ex(algorithms, nullptr, DTLS_method()));
  SSL_CTX* context = owner.get();
  if (context == nullptr || !ChooseAlgorithms(context)) {
    return absl::InternalError("OpenSSL could not make a context: " + TakeErrorText());
  }
  // The lists above set the strength. A level would also refuse our own certificate for how its
  // issuer signed it, which no peer checks.
  SSL_CTX_set_security_level(context, 0);
  if (!UseCertificate(context, certificate)) {
    return absl::InvalidArgumentError("OpenSSL cannot use the certificate or its key: " +
                                      TakeErrorText());
  }

  // A resumed session would show no certificate. Nothing is ever renegotiated, so a server need
  // not know RFC 5746.
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_options(context, SSL_OP_NO_TICKET | SSL_OP_NO_QUERY_MTU | SSL_OP_NO_RENEGOTIATION |
                                   SSL_OP_LEGACY_SERVER_CONNECT);
  SSL_CTX_set_mode(context, SSL_MODE_NO_AUTO_CHAIN);
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  SSL_CTX_set_cert_verify_callback(context, OpenSslHandshake::NoteCertificate, nullptr);
  return std::make_unique<const OpenSslLibrary>(std::move(owner));
}

}  // namespace sluice::tls
