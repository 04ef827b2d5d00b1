#include <gtest/gtest.h>

#include <iostream>

#include "tests/fuzz/control/iq_script.h"
#include "tests/support/seeds.h"
#include "tests/support/simulation.h"

namespace sluice::fuzz {
namespace {

// Otherwise the fuzzer, and the test below, would start from refusals.
TEST(IqSequences, TheGatewayAcceptsEachCommandOfTheSeeds) {
  int number = 0;
  for (const Bytes& script : IqScripts()) {
    SCOPED_TRACE(number++);
    EXPECT_EQ(RunIqScript(script).refused, 0);
  }
}

// Two scripts, so that the second meets what the first has left, with a few bytes changed.
TEST(IqSequences, AnyFollowedByReleaseLeavesNothing) {
  const std::vector<Bytes> scripts = IqScripts();
  size_t accepted = 0;
  for (const uint64_t seed : testing::Seeds(60)) {
    // A failure aborts, and leaves the last of these standing.
    std::cerr << testing::ReplayHint(seed) << '\r';
    testing::SeededRandom random(seed);
    Bytes script = scripts[random.Next() % scripts.size()];
    Append(script, scripts[random.Next() % scripts.size()]);
    for (int i = 0; i < 4; ++i) script[random.Next() % script.size()] = random.Next();
    accepted += RunIqScript(script).accepted;
  }
  EXPECT_GT(accepted, 0);
}

}  // namespace
}  // namespace sluice::fuzz
