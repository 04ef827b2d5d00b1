#include "dataplane/worker/numa.h"

#include <filesystem>
#include <string>

#include "absl/strings/numbers.h"

namespace sluice::worker {

std::optional<int> NodeOfCpu(int cpu) {
  const std::string folder = "/sys/devices/system/cpu/cpu" + std::to_string(cpu);
  std::error_code error;
  for (const auto& entry : std::filesystem::directory_iterator(folder, error)) {
    const std::string name = entry.path().filename();
    int node = 0;
    if (name.starts_with("node") && absl::SimpleAtoi(name.substr(4), &node)) return node;
  }
  return std::nullopt;
}

}  // namespace sluice::worker
