#pragma once

#include "dataplane/crypto/certificate.h"

namespace sluice::testing {

// In a file of its own, since OpenSSL's and wolfSSL's headers cannot meet.
std::shared_ptr<const crypto::Certificate> NewRsaCertificate();

}  // namespace sluice::testing
