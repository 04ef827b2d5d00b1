#include "tests/sim/gateway/rsa_certificate.h"

#include "tests/unit/crypto/credentials.h"

namespace sluice::testing {

std::shared_ptr<const crypto::Certificate> NewRsaCertificate() {
  return Credentials({.key = "RSA"}).Load();
}

}  // namespace sluice::testing
