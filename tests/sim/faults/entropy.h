#pragma once

#include <cstdint>
#include <functional>

namespace sluice::testing {

// Runs `function` with keys, signatures and certificates that depend on nothing but `seed`. The TLS
// libraries take no Runtime, so a program that links this has its own getrandom and time, and no
// secrets. One call may run at a time.
void WithSeededEntropy(uint64_t seed, const std::function<void()>& function);

}  // namespace sluice::testing
