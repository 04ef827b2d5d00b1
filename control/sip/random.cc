#include "control/sip/random.h"

#include <openssl/rand.h>

#include <cstdio>
#include <cstdlib>

#include "absl/strings/escaping.h"

namespace sluice::sip {

std::string RandomHex(size_t size) {
  std::string bytes(size, '\0');
  if (RAND_bytes(reinterpret_cast<unsigned char*>(bytes.data()), static_cast<int>(size)) != 1) {
    std::fputs("the system gives no random numbers\n", stderr);
    std::abort();
  }
  return absl::BytesToHexString(bytes);
}

}  // namespace sluice::sip
