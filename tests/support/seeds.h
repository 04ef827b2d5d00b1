#pragma once

#include <charconv>
#include <cstdint>
#include <cstdlib>
#include <numeric>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace sluice::testing {

// Throws if the variable is set to anything but a number from 1, so that a slip cannot pass a test.
inline std::optional<uint64_t> NumberInEnvironment(const char* name) {
  const char* value = std::getenv(name);
  if (value == nullptr) return std::nullopt;
  const std::string_view text = value;
  uint64_t number = 0;
  const char* end = std::from_chars(text.begin(), text.end(), number).ptr;
  if (end != text.end() || number == 0) {
    throw std::invalid_argument(std::string(name) + " must be a number from 1");
  }
  return number;
}

// The seeds 1 to `count`. SLUICE_SEEDS=N makes that 1 to N, and SLUICE_SEED=N only N.
inline std::vector<uint64_t> Seeds(uint64_t count) {
  if (const auto only = NumberInEnvironment("SLUICE_SEED")) return {*only};
  std::vector<uint64_t> seeds(NumberInEnvironment("SLUICE_SEEDS").value_or(count));
  std::iota(seeds.begin(), seeds.end(), 1);
  return seeds;
}

// For SCOPED_TRACE, so that a failure says how to replay it.
inline std::string ReplayHint(uint64_t seed) {
  return "replay with SLUICE_SEED=" + std::to_string(seed);
}

}  // namespace sluice::testing
