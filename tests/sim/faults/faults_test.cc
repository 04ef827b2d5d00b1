#include <gtest/gtest.h>

#include <iostream>
#include <utility>

#include "tests/sim/faults/trial.h"
#include "tests/support/seeds.h"

namespace sluice::testing {
namespace {

void RunSeeds(uint64_t count, const Weather& weather) {
  Outcome sum;
  for (const uint64_t seed : Seeds(count)) {
    // Before it runs, in case it crashes.
    std::cout << ReplayHint(seed) << ": " << std::flush;
    const Outcome outcome = RunTrial(seed, weather);
    std::cout << "trace " << std::hex << outcome.digest << std::dec << '\n';
    EXPECT_EQ(outcome.violations, "") << outcome.story << ReplayHint(seed);
    for (const auto figure : {&Outcome::calls, &Outcome::calls_failed, &Outcome::calls_cut_short,
                              &Outcome::messages, &Outcome::frames, &Outcome::frames_lost}) {
      sum.*figure += outcome.*figure;
    }
  }
  std::cout << sum.calls << " calls, of which " << sum.calls_failed << " reported a failure and "
            << sum.calls_cut_short << " were released midway; " << sum.messages
            << " messages arrived; " << sum.frames_lost << " of " << sum.frames
            << " frames were lost\n";
}

TEST(WholeGateway, MildFaultsLoseNothingAndFailNothing) { RunSeeds(4, kMild); }

TEST(WholeGateway, HarshFaultsLoseNothingUnreported) { RunSeeds(4, kHarsh); }

TEST(WholeGateway, ASeedRepeatsByteForByte) {
  uint64_t earlier = 0;
  for (const uint64_t seed : Seeds(2)) {
    SCOPED_TRACE(ReplayHint(seed));
    const Weather& weather = seed % 2 == 0 ? kHarsh : kMild;
    const Outcome first = RunTrial(seed, weather);
    const Outcome second = RunTrial(seed, weather);
    EXPECT_EQ(first.story, second.story);
    EXPECT_EQ(first.digest, second.digest);
    EXPECT_NE(first.digest, std::exchange(earlier, first.digest));
  }
}

}  // namespace
}  // namespace sluice::testing
