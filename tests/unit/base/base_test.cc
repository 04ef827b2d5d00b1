#include <gtest/gtest.h>

#include <deque>
#include <memory>
#include <set>

#include "dataplane/base/address.h"
#include "tests/support/simulation.h"

namespace sluice {
namespace {

using testing::Simulation;

TEST(Address, PrintsWhatItParsed) {
  for (const char* text : {"192.0.2.1", "2001:db8::1", "::"}) {
    EXPECT_EQ(IpAddress::Parse(text)->ToString(), text);
  }
  EXPECT_EQ((SocketAddress{*IpAddress::Parse("2001:db8::1"), 9}).ToString(), "[2001:db8::1]:9");
}

TEST(Address, RefusesOtherText) {
  for (const char* text : {"", "192.0.2", "192.0.2.256", "a.local", "192.0.2.1 "}) {
    EXPECT_FALSE(IpAddress::Parse(text)) << text;
  }
  EXPECT_FALSE(IpAddress::Parse(std::string_view("192.0.2.1\0x", 11)));
  for (const char* text : {"192.0.2.1", "192.0.2.1/33", "192.0.2.1/", "192.0.2.1/-1", "::1/129"}) {
    EXPECT_FALSE(IpPrefix::Parse(text)) << text;
  }
}

TEST(Address, PrefixHoldsOnlyItsNetworkAndFamily) {
  const auto contains = [](const char* prefix, const char* ip) {
    return IpPrefix::Parse(prefix)->Contains(*IpAddress::Parse(ip));
  };
  EXPECT_TRUE(contains("192.0.2.1/25", "192.0.2.127"));
  EXPECT_FALSE(contains("192.0.2.1/25", "192.0.2.128"));
  EXPECT_TRUE(contains("192.0.2.1/0", "198.51.100.1"));
  EXPECT_FALSE(contains("::/0", "198.51.100.1"));
  EXPECT_TRUE(contains("2001:db8:a::1/64", "2001:db8:a::ffff"));
  EXPECT_FALSE(contains("2001:db8:a::1/64", "2001:db8:c::1"));
}

TEST(Timer, FiresAtItsLatestDeadline) {
  for (const Duration delay : {Duration(1ms), Duration(4095ms), Duration(4096ms), Duration(30s)}) {
    Simulation sim;
    std::vector<Time> fired;
    Timer timer(sim.scheduler, [&] { fired.push_back(sim.scheduler.now()); });
    timer.Start(2s);
    timer.Start(delay);
    sim.RunFor(40s);
    EXPECT_EQ(fired, std::vector<Time>{Time(delay)});
  }
}

TEST(Timer, IsOnTimeAtAnyDistance) {
  Scheduler scheduler(Time(7ms));
  std::deque<Timer> timers;
  size_t on_time = 0;
  for (Duration delay = 1ms; delay < 140s; delay += 3ms) {
    const Time due = scheduler.now() + delay;
    Timer& timer = timers.emplace_back(scheduler, [&, due] { on_time += scheduler.now() == due; });
    timer.Start(70s);
    timer.Start(delay);
  }
  while (scheduler.now() < Time(141s)) scheduler.AdvanceTo(scheduler.now() + 1ms);
  EXPECT_EQ(on_time, timers.size());
}

TEST(Timer, StoppedOrDestroyedStaysSilent) {
  Simulation sim;
  int fired = 0;
  Timer stopped(sim.scheduler, [&] { ++fired; });
  auto destroyed = std::make_unique<Timer>(sim.scheduler, [&] { ++fired; });
  Timer destroyer(sim.scheduler, [&] { destroyed.reset(); });
  stopped.Start(5ms);
  destroyer.Start(5ms);
  destroyed->Start(5ms);
  stopped.Stop();
  sim.RunFor(1s);
  EXPECT_EQ(fired, 0);
}

TEST(Task, RunsOnceHoweverOftenPosted) {
  Simulation sim;
  int runs = 0;
  Task task(sim.scheduler, [&] { ++runs; });
  task.Post();
  task.Post();
  EXPECT_EQ(runs, 0);
  sim.scheduler.RunTasks();
  EXPECT_EQ(runs, 1);
}

TEST(Packet, GrowsInPlaceAndReturnsItsBuffer) {
  Simulation sim;
  {
    Packet packet = sim.packets.Copy(AsBytes("bc"));
    *packet.Prepend(1) = 'a';
    *packet.Append(1) = 'd';
    const Packet moved = std::move(packet);
    EXPECT_EQ(AsText(moved.view()), "abcd");
    EXPECT_EQ(sim.packets.in_use(), 1);
  }
  EXPECT_EQ(sim.packets.in_use(), 0);
}

TEST(Counters, NamesAreDistinct) {
  std::set<std::string_view> names;
  for (const CounterInfo& counter : kCounters) EXPECT_TRUE(names.insert(counter.name).second);
}

}  // namespace
}  // namespace sluice
