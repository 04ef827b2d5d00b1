// Joins libFuzzer to the one target that a program holds.

#include <csignal>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <string>

#include "tests/fuzz/target.h"

// With SLUICE_WRITE_SEEDS=FOLDER, the program writes its seeds there and ends.
extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  using namespace sluice;
  fuzz::Check(fuzz::Targets().size() == 1, "one target in a program");
  // A run is limited by CPU time, so that a busy machine does not shorten it. SIGUSR1 ends it well.
  std::signal(SIGXCPU, [](int) { std::raise(SIGUSR1); });
  const char* folder = std::getenv("SLUICE_WRITE_SEEDS");
  if (folder == nullptr) return 0;
  int number = 0;
  for (const Bytes& seed : fuzz::Targets()[0].seeds()) {
    std::ofstream file(std::filesystem::path(folder) / ("seed-" + std::to_string(number++)));
    fuzz::Check((file << AsText(seed) << std::flush).good(), "a seed is written");
  }
  std::exit(0);
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  sluice::fuzz::Targets()[0].run({data, size});
  return 0;
}
