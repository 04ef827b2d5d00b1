#include "tests/sim/faults/entropy.h"

#define OPENSSL_SUPPRESS_DEPRECATED  // Only RAND_METHOD reaches every library context.
#include <openssl/rand.h>
#include <sys/random.h>

#include <ctime>
#include <thread>

#include "tests/support/simulation.h"

namespace sluice::testing {
namespace {

uint64_t entropy_seed = 0;

int FillForOpenSsl(unsigned char* bytes, int size) {
  thread_local SeededRandom random(~entropy_seed);
  random.Fill({bytes, static_cast<size_t>(size)});
  return 1;
}

}  // namespace

void WithSeededEntropy(uint64_t seed, const std::function<void()>& function) {
  static const RAND_METHOD kMethod = {
      .bytes = FillForOpenSsl, .pseudorand = FillForOpenSsl, .status = [] { return 1; }};
  RAND_set_rand_method(&kMethod);
  entropy_seed = seed;
  // The generators belong to a thread, so a new one starts them anew.
  std::thread(function).join();
}

}  // namespace sluice::testing

// It seeds crypto::SecureRandom, and through that wolfSSL. Without a state, it gives the same to a
// seed that runs first and to one that runs after the libraries have started.
extern "C" ssize_t getrandom(void* bytes, size_t size, unsigned) {
  sluice::testing::SeededRandom(sluice::testing::entropy_seed)
      .Fill({static_cast<uint8_t*>(bytes), size});
  return static_cast<ssize_t>(size);
}

// A certificate's dates decide its signature, and that its length.
extern "C" time_t time(time_t* out) noexcept {
  constexpr time_t kSomeDay = 1'800'000'000;
  if (out != nullptr) *out = kSomeDay;
  return kSomeDay;
}
