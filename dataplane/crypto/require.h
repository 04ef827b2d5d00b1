#pragma once

#include <cstdio>
#include <cstdlib>

namespace sluice::crypto {

// For faults that no input can cause, and after which no secret would be safe.
inline void Require(bool condition, const char* fault) {
  if (condition) return;
  std::fprintf(stderr, "sluice: %s\n", fault);
  std::abort();
}

}  // namespace sluice::crypto
