// Debian builds DPDK, and whatever includes its headers, with -march=corei7. On an older CPU a
// program would die of an illegal instruction, perhaps in a library's constructor.
#include <unistd.h>

#include <string_view>

namespace sluice::worker {
namespace {

void RefuseOldCpu(int, char**, char**) {
  __builtin_cpu_init();
  if (__builtin_cpu_supports("ssse3") && __builtin_cpu_supports("sse4.1") &&
      __builtin_cpu_supports("sse4.2") && __builtin_cpu_supports("popcnt")) {
    return;
  }
  constexpr std::string_view kRefusal =
      "sluice: DPDK needs a CPU with SSE4.2 and POPCNT (x86-64-v2). In a virtual machine, choose "
      "a newer CPU model, such as the host's.\n";
  [[maybe_unused]] const ssize_t written = write(STDERR_FILENO, kRefusal.data(), kRefusal.size());
  _exit(1);
}

// These run before the constructors of all shared libraries.
[[gnu::used, gnu::section(".preinit_array")]] constexpr auto kCpuCheck = &RefuseOldCpu;

}  // namespace
}  // namespace sluice::worker
