#include "control/sip/tls_context.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "absl/strings/str_cat.h"

namespace sluice::sip {
namespace {

// For TLS 1.2: forward secrecy and AEAD only (RFC 9325 section 4.2).
constexpr char kCiphers[] = "ECDHE+AESGCM:ECDHE+CHACHA20";

absl::Status Unusable(absl::string_view option, const std::string& path) {
  const auto error = ERR_get_error();
  const char* reason = ERR_SYSTEM_ERROR(error) ? std::strerror(ERR_GET_REASON(error))
                                               : ERR_reason_error_string(error);
  ERR_clear_error();
  return absl::InvalidArgumentError(
      absl::StrCat(option, ": cannot use ", path, ": ", reason != nullptr ? reason : "not PEM"));
}

}  // namespace

absl::StatusOr<TlsContext> TlsContext::Load(const TlsOptions& options) {
  TlsContext tls;
  tls.core_name_ = options.core_name;
  tls.context_.reset(SSL_CTX_new(TLS_method()), SSL_CTX_free);
  SSL_CTX* context = tls.context_.get();
  if (context == nullptr || SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION) != 1 ||
      SSL_CTX_set_cipher_list(context, kCiphers) != 1) {
    return absl::InternalError("OpenSSL offers no TLS 1.2");
  }
  // A resumed session would skip the check of the core's certificate.
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET);
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_num_tickets(context, 0);
  // OpenSSL would otherwise ask the terminal for an encrypted key's password.
  SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return -1; });

  if (SSL_CTX_use_certificate_chain_file(context, options.certificate.c_str()) != 1) {
    return Unusable("certificate", options.certificate);
  }
  if (SSL_CTX_use_PrivateKey_file(context, options.private_key.c_str(), SSL_FILETYPE_PEM) != 1 ||
      SSL_CTX_check_private_key(context) != 1) {
    return Unusable("private_key", options.private_key);
  }
  if (!options.core_ca.empty() && SSL_CTX_load_verify_file(context, options.core_ca.c_str()) != 1) {
    return Unusable("core_ca", options.core_ca);
  }
  return tls;
}

ssl_st* TlsContext::NewSession(const Flow& flow) const {
  SSL* session = SSL_new(context_.get());
  bool ready = session != nullptr;
  if (ready && flow.local.side == Side::kCore) {
    SSL_set_verify(session, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
    SSL_set_hostflags(session, X509_CHECK_FLAG_NO_WILDCARDS);  // RFC 5922 section 7.2
    ready = core_name_.empty()
                ? X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(session),
                                                flow.remote.ip.ToString().c_str()) == 1
                : SSL_set1_host(session, core_name_.c_str()) == 1 &&
                      SSL_set_tlsext_host_name(session, core_name_.c_str()) == 1;
  }
  if (!ready) {  // Only out of memory. Going on would accept any peer.
    std::fputs("cannot set up a TLS session\n", stderr);
    std::abort();
  }
  return session;
}

}  // namespace sluice::sip
