#pragma once

// The library's build options must precede its other headers.
#include <wolfssl/options.h>
// The rest.
#include <wolfssl/ssl.h>

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "dataplane/crypto/handle.h"
#include "dataplane/tls/identity.h"

// What DTLS and TLS by wolfSSL have in common.
namespace sluice::tls::wolfssl {

using Context = crypto::Handle<WOLFSSL_CTX, wolfSSL_CTX_free>;
using Session = crypto::Handle<WOLFSSL, wolfSSL_free>;

struct Profile {
  WOLFSSL_METHOD* (*client_method)();
  WOLFSSL_METHOD* (*server_method)();
  // By preference: those for any key, and those for each kind that the server may have.
  std::string common_suites;
  std::string ecdsa_suites;
  std::string rsa_suites;
  VerifyCallback verify;
  CallbackIORecv receive;
  CallbackIOSend send;
};

struct Contexts {
  static absl::StatusOr<Contexts> Create(const Profile& profile,
                                         const crypto::Certificate& certificate);
  // Null if the library has no memory.
  Session NewSession(Role role) const {
    return Session(wolfSSL_new(role == Role::kClient ? client.get() : server.get()));
  }

  Context client;
  Context server;
};

// Gives `owner` to the profile's three callbacks.
void SetOwner(WOLFSSL* session, void* owner);
// Empty if the peer showed none.
ByteView LeafCertificate(const WOLFSSL_X509_STORE_CTX& store);
std::string ErrorText(int error);
// wolfSSL keeps curve tables and an error queue for each thread, and frees neither by itself.
void CleanUpThread();

}  // namespace sluice::tls::wolfssl
