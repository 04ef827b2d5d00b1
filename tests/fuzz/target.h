#pragma once

#include <source_location>
#include <string_view>
#include <vector>

#include "dataplane/base/bytes.h"

namespace sluice::fuzz {

// The same code runs under libFuzzer, and in the unit test that replays its corpus.
struct Target {
  std::string_view name;
  // Aborts if the product misbehaves. It keeps no state from one input to the next.
  void (*run)(ByteView input);
  // Inputs that are valid, and between them reach each feature.
  std::vector<Bytes> (*seeds)();
};

// Each target's file has one of these at namespace scope.
struct Registration {
  explicit Registration(const Target& target);
};

const std::vector<Target>& Targets();

// Aborts, which is how libFuzzer learns of a fault.
void Check(bool holds, std::string_view expectation,
           std::source_location where = std::source_location::current());

}  // namespace sluice::fuzz
