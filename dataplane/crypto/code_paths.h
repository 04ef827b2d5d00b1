#pragma once

#include <cstdint>
#include <string>

namespace sluice::crypto {

// kFastest is kPortable on a CPU that lacks the instructions.
enum class CodePath : uint8_t { kFastest, kPortable };

// What this CPU runs for each cipher and hash, for the log.
std::string DescribeCodePaths();

}  // namespace sluice::crypto
