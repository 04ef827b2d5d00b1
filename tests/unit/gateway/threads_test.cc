#include <gtest/gtest.h>

#include <numeric>
#include <thread>

#include "control/gateway/event_feed.h"
#include "control/gateway/replay_cache.h"
#include "control/gateway/sliding_limit.h"
#include "dataplane/worker/idle_pacer.h"
#include "dataplane/worker/load_meter.h"
#include "dataplane/worker/service_thread.h"

namespace sluice::gateway {
namespace {

TEST(LoadMeterTest, CountsWorkButNeitherSleepNorEmptyPolls) {
  using worker::LoadMeter;
  LoadMeter meter(Time(1s));
  meter.OnPass(Time(1s), Time(1s + 3us), false);
  meter.OnPass(Time(2s), Time(2s + 3us), true);
  meter.OnPass(Time(3s), Time(3s + 1000us), false);
  meter.OnPass(Time(4s), Time(4s + 1001us), true);
  meter.OnPass(Time(5s), Time(6s), true);
  EXPECT_EQ(meter.busy(), 1s + 2004us);
  EXPECT_EQ(meter.elapsed(), 5s);
  LoadMeter::Buckets expected{};
  for (const uint32_t bound : {10, 1000, 1200, 0}) {
    ++expected[std::ranges::find(LoadMeter::kBounds, bound) - LoadMeter::kBounds.begin()];
  }
  EXPECT_EQ(meter.passes(), expected);
}

TEST(SlidingLimitTest, HoldsAcrossTheTurnOfASecond) {
  SlidingLimit limit;
  EXPECT_TRUE(limit.Allow(Time(1900ms), 2));
  EXPECT_TRUE(limit.Allow(Time(1950ms), 2));
  EXPECT_FALSE(limit.Allow(Time(2000ms), 2));
  EXPECT_FALSE(limit.Allow(Time(2899ms), 2));
  EXPECT_TRUE(limit.Allow(Time(2900ms), 2));
  EXPECT_FALSE(limit.Allow(Time(2900ms), 2));
  EXPECT_TRUE(limit.Allow(Time(2900ms), 3));
}

TEST(MailboxTest, KeepsEachWritersOrder) {
  std::array<std::vector<int>, 4> seen;
  std::vector<int> expected(5000);
  std::iota(expected.begin(), expected.end(), 0);
  {
    worker::ServiceThread reader("reader");
    std::vector<std::jthread> writers;
    writers.reserve(seen.size());
    for (std::vector<int>& own : seen) {
      writers.emplace_back([&] {
        for (const int i : expected) reader.mailbox().Post([&own, i] { own.push_back(i); });
      });
    }
  }
  for (const std::vector<int>& own : seen) EXPECT_EQ(own, expected);
}

TEST(IdlePacerTest, SleepsLongWhenIdleAndShortUnderLoad) {
  worker::IdlePacer pacer(2ms);
  const Time now(10300us);
  for (int i = 0; i < 50; ++i) pacer.NextWake(now);
  EXPECT_EQ(pacer.NextWake(now), Time(12ms));
  EXPECT_EQ(pacer.NextWake(Time(12ms)), Time(14ms));
  Time wake;
  for (int i = 0; i < 10; ++i) {
    pacer.OnFrames(1000);
    wake = pacer.NextWake(now);
  }
  EXPECT_EQ(wake, now + worker::IdlePacer::kShortest);
}

TEST(EventLogTest, TellsASlowWatcherWhatItMissed) {
  EventLog log(3);
  for (uint64_t id = 1; id <= 5; ++id) log.Append({.context_id = id});
  const EventLog::Batch late = log.Read(1, 0ms);
  EXPECT_TRUE(late.missed);
  EXPECT_EQ(late.after, 2);
  ASSERT_EQ(late.events.size(), 3);
  EXPECT_EQ(late.events.front().context_id, 3);
  EXPECT_FALSE(log.Read(2, 0ms).missed);
  EXPECT_TRUE(log.Read(5, 0ms).events.empty());
  EXPECT_TRUE(log.Read(6, 0ms).missed);
}

TEST(EventFeedTest, TellsWatchersOfWhatItsBacklogHadNoRoomFor) {
  EventLog log;
  log.Append({.context_id = 1});
  {
    EventFeed full(log, 0);
    full.Post({.context_id = 2});
    EXPECT_EQ(full.lost(), 1);
  }
  const EventLog::Batch gap = log.Read(1, 0ms);
  EXPECT_TRUE(gap.missed && gap.events.empty());
  EventFeed(log).Post({.context_id = 3});
  const EventLog::Batch next = log.Read(gap.after, 0ms);
  EXPECT_FALSE(next.missed);
  ASSERT_EQ(next.events.size(), 1);
  EXPECT_EQ(next.events.front().context_id, 3);
}

TEST(ReplayCacheTest, RunsRacingRepeatsOnce) {
  ReplayCache cache;
  std::atomic<int> runs = 0;
  {
    std::array<std::jthread, 8> callers;
    for (std::jthread& caller : callers) {
      caller = std::jthread(
          [&] { EXPECT_EQ(*cache.Run("id", 1, [&] { return std::to_string(++runs); }), "1"); });
    }
  }
  EXPECT_EQ(runs, 1);
}

TEST(ReplayCacheTest, RemembersOnlyRecentSuccesses) {
  ReplayCache cache(1);
  EXPECT_FALSE(cache.Run("a", 1, [] { return absl::InternalError("no"); }).ok());
  EXPECT_EQ(*cache.Run("a", 1, [] { return "first"; }), "first");
  EXPECT_TRUE(absl::IsInvalidArgument(cache.Run("a", 2, [] { return "other"; }).status()));
  EXPECT_EQ(*cache.Run("b", 1, [] { return "second"; }), "second");
  EXPECT_EQ(*cache.Run("a", 1, [] { return "third"; }), "third");
}

}  // namespace
}  // namespace sluice::gateway
