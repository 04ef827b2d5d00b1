#include "tests/fuzz/target.h"

#include <cstdlib>
#include <iostream>

namespace sluice::fuzz {
namespace {

std::vector<Target>& Registered() {
  static std::vector<Target> targets;
  return targets;
}

}  // namespace

Registration::Registration(const Target& target) { Registered().push_back(target); }

const std::vector<Target>& Targets() { return Registered(); }

void Check(bool holds, std::string_view expectation, std::source_location where) {
  if (holds) return;
  std::cerr << where.file_name() << ':' << where.line() << ": expected: " << expectation << '\n';
  std::abort();
}

}  // namespace sluice::fuzz
