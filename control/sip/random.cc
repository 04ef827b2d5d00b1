#include "control/sip/random.h"

#include <openssl/rand.h>

#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "absl/strings/escaping.h"

namespace sluice::sip {

std::string RandomBytes(size_t size) {
  std::string bytes(size, '\0');
  if (RAND_bytes(reinterpret_cast<unsigned char*>(bytes.data()), static_cast<int>(size)) != 1) {
    std::fputs("the system gives no random numbers\n", stderr);
    std::abort();
  }
  return bytes;
}

std::string RandomHex(size_t size) { return absl::BytesToHexString(RandomBytes(size)); }

uint64_t RandomBelow(uint64_t limit) {
  uint64_t number = 0;
  std::memcpy(&number, RandomBytes(sizeof number).data(), sizeof number);
  return number % limit;
}

}  // namespace sluice::sip
