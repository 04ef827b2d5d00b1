#include "dataplane/tls/wolfssl_context.h"

#include <wolfssl/wolfcrypt/ecc.h>

#include <utility>

#include "absl/strings/str_cat.h"
#include "dataplane/tls/algorithms.h"
#include "dataplane/tls/wolfssl_device.h"

namespace sluice::tls::wolfssl {
namespace {

bool ChooseAlgorithms(WOLFSSL_CTX* context, const Profile& profile, Role role,
                      crypto::Certificate::KeyType key_type) {
  std::string suites =
      key_type == crypto::Certificate::KeyType::kRsa ? profile.rsa_suites : profile.ecdsa_suites;
  if (role == Role::kClient) {
    suites = absl::StrCat(profile.ecdsa_suites, ":", profile.rsa_suites);
    for (const int curve : {WOLFSSL_ECC_SECP256R1, WOLFSSL_ECC_X25519, WOLFSSL_ECC_SECP384R1}) {
      if (wolfSSL_CTX_UseSupportedCurve(context, curve) != WOLFSSL_SUCCESS) return false;
    }
  }
  if (!profile.common_suites.empty()) suites = absl::StrCat(profile.common_suites, ":", suites);
  return wolfSSL_CTX_set_cipher_list(context, suites.c_str()) == WOLFSSL_SUCCESS &&
         wolfSSL_CTX_set1_sigalgs_list(context, kSignatures) == WOLFSSL_SUCCESS;
}

absl::StatusOr<Context> NewContext(const Profile& profile, Role role,
                                   const crypto::Certificate& certificate) {
  Context owner(
      wolfSSL_CTX_new(role == Role::kClient ? profile.client_method() : profile.server_method()));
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
  if (!ChooseAlgorithms(context, profile, role, certificate.key_type())) {
    return absl::InternalError("this wolfSSL lacks a cipher suite, a curve or a signature scheme");
  }

  wolfSSL_CTX_SetDevId(context, kDeviceId);
  // A resumed session would show no certificate.
  wolfSSL_CTX_set_session_cache_mode(context, WOLFSSL_SESS_CACHE_OFF);
  wolfSSL_CTX_NoTicketTLSv12(context);
  wolfSSL_CTX_set_verify(context, WOLFSSL_VERIFY_PEER | WOLFSSL_VERIFY_FAIL_IF_NO_PEER_CERT,
                         profile.verify);
  wolfSSL_CTX_SetIORecv(context, profile.receive);
  wolfSSL_CTX_SetIOSend(context, profile.send);
  return owner;
}

}  // namespace

absl::StatusOr<Contexts> Contexts::Create(const Profile& profile,
                                          const crypto::Certificate& certificate) {
  static const bool kReady = wolfSSL_Init() == WOLFSSL_SUCCESS && RegisterDevice();
  if (!kReady) return absl::InternalError("wolfSSL could not start");

  auto client = NewContext(profile, Role::kClient, certificate);
  auto server = NewContext(profile, Role::kServer, certificate);
  CleanUpThread();
  if (!client.ok()) return client.status();
  if (!server.ok()) return server.status();
  return Contexts{*std::move(client), *std::move(server)};
}

void SetOwner(WOLFSSL* session, void* owner) {
  wolfSSL_SetIOReadCtx(session, owner);
  wolfSSL_SetIOWriteCtx(session, owner);
  wolfSSL_SetCertCbCtx(session, owner);
}

ByteView LeafCertificate(const WOLFSSL_X509_STORE_CTX& store) {
  if (store.totalCerts < 1) return {};
  return {store.certs[0].buffer, store.certs[0].length};
}

std::string ErrorText(int error) {
  char text[WOLFSSL_MAX_ERROR_SZ] = {};
  wolfSSL_ERR_error_string_n(error, text, sizeof text);
  return text;
}

void CleanUpThread() {
  struct CurveTables {
    ~CurveTables() { wc_ecc_fp_free(); }
  };
  thread_local const CurveTables kTables;
  wolfSSL_ERR_clear_error();
}

}  // namespace sluice::tls::wolfssl
