#pragma once

#include <optional>

namespace sluice::worker {

// Empty if the kernel knows no NUMA nodes, or not that CPU.
std::optional<int> NodeOfCpu(int cpu);

}  // namespace sluice::worker
