#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <numeric>
#include <thread>

#include "dataplane/base/private_copy.h"
#include "dataplane/sctp/callout_wheel.h"
#include "dataplane/sctp/checksum.h"
#include "dataplane/sctp/fragment_run.h"
#include "dataplane/sctp/heap.h"
#include "dataplane/sctp/stack.h"
#include "dataplane/sctp/translator.h"
#include "tests/support/simulation.h"

namespace sluice::sctp {
namespace {

using ::testing::HasSubstr;
using testing::Simulation;

// RFC 3720 appendix B.4.
TEST(Crc32c, GivesThePublishedValues) {
  Bytes rising(32);
  std::iota(rising.begin(), rising.end(), 0);
  for (const auto crc : {Crc32c, PortableCrc32c}) {
    EXPECT_EQ(crc(Bytes(32, 0)), 0x8a9136aa);
    EXPECT_EQ(crc(Bytes(32, 0xff)), 0x62a8ab43);
    EXPECT_EQ(crc(rising), 0x46dd794e);
  }
}

TEST(Crc32c, BothWaysAgreeAtEverySizeAndAlignment) {
  const Bytes bytes = testing::SeededRandom(1).Take(100);
  for (size_t offset = 0; offset <= bytes.size(); ++offset) {
    const ByteView tail = ByteView(bytes).subspan(offset);
    EXPECT_EQ(Crc32c(tail), PortableCrc32c(tail)) << offset;
  }
}

struct Wheel : ::testing::Test {
  struct Alarm {
    Callout callout{};
    std::function<void()> action;
  };
  bool Start(Alarm& alarm, Duration delay) {
    return wheel.Start(
        alarm.callout, delay, [](void* self) { static_cast<Alarm*>(self)->action(); }, &alarm);
  }

  Simulation sim;
  CalloutWheel wheel{sim.scheduler, [] {}};
};

TEST_F(Wheel, FiresOnTimeAlsoAfterManyTurnsAndAfterRest) {
  for (const Duration delay : {0ms, 1ms, 205ms, 10240ms, 60000ms}) {
    sim.RunFor(1234ms);
    bool fired = false;
    Alarm alarm = {.action = [&] { fired = true; }};
    const Time due = sim.scheduler.now() + delay;
    EXPECT_FALSE(Start(alarm, delay));
    ASSERT_TRUE(sim.RunUntil([&] { return fired; }, delay + 2 * CalloutWheel::kStep));
    EXPECT_GE(sim.scheduler.now(), due);
    EXPECT_EQ(alarm.callout.flags, Callout::kActive);
  }
}

TEST_F(Wheel, ACalloutMayStopAnotherOfItsBatchAndRestartItself) {
  int firings = 0;
  Alarm alarms[2];
  for (int i = 0; i < 2; ++i) {
    alarms[i].action = [&, i] {
      EXPECT_EQ(wheel.Stop(alarms[1 - i].callout), firings == 0);
      if (++firings < 3) Start(alarms[i], 0ms);
    };
    Start(alarms[i], 5s);
    EXPECT_TRUE(Start(alarms[i], 50ms));
  }
  sim.RunFor(10s);
  EXPECT_EQ(firings, 3);
}

TEST_F(Wheel, StoppedCalloutsDoNotPileUp) {
  int firings = 0;
  std::array<Alarm, 3> alarms;
  for (Alarm& alarm : alarms) alarm.action = [&] { ++firings; };
  for (size_t i = 0; i < 30'000; ++i) Start(alarms[i % alarms.size()], 1s);
  EXPECT_LT(wheel.entries(), 300);
  EXPECT_TRUE(wheel.Stop(alarms[1].callout));
  sim.RunFor(2s);
  EXPECT_EQ(firings, 2);
  EXPECT_EQ(wheel.entries(), 0);
}

const Bytes& Image() {
  static const Bytes image = PrivateCopy::ReadImage("libusrsctp.so.2").value();
  return image;
}

TEST_F(Wheel, ACalloutThatWaitsForAnotherTurnCanStillBeStopped) {
  constexpr Duration kTurn = 10240ms;
  std::string fired;
  Alarm soon = {.action = [&] { fired += 's'; }};
  Alarm stopped = {.action = [&] { fired += 'x'; }};
  Alarm late = {.action = [&] { fired += 'l'; }};
  Start(soon, 100ms);
  Start(stopped, kTurn + 100ms);
  Start(late, kTurn + 100ms);
  sim.RunFor(1s);
  EXPECT_TRUE(wheel.Stop(stopped.callout));
  sim.RunFor(kTurn);
  EXPECT_EQ(fired, "sl");
}

struct Fragments : ::testing::Test {
  Packet Data(uint32_t tsn, uint8_t flags = 0, uint32_t tag = 1) {
    Bytes bytes(32);
    Store32(&bytes[kTagOffset], tag);
    bytes[13] = flags;
    Store16(&bytes[14], 17);
    Store32(&bytes[16], tsn);
    return sim.runtime.packets.Copy(bytes);
  }
  bool Begin(Packet packet, std::optional<uint32_t> next) { return run.Begin(packet, next); }
  bool Continue(Packet packet) { return run.Continue(packet); }

  Simulation sim;
  FragmentRun run;
};

TEST_F(Fragments, BeginOnlyInOrderAndWithinAMessage) {
  EXPECT_FALSE(Begin(Data(7), std::nullopt));
  EXPECT_FALSE(Begin(Data(7), 6));
  EXPECT_FALSE(Begin(Data(7, kEndOfMessage), 7));
  Packet unpadded = Data(7);
  unpadded.Truncate(29);
  EXPECT_FALSE(Begin(std::move(unpadded), 7));
  EXPECT_TRUE(Begin(Data(7), 7));
}

TEST_F(Fragments, AreJoinedOnlyUpToTheEndOfAMessage) {
  ASSERT_TRUE(Begin(Data(UINT32_MAX), UINT32_MAX));
  EXPECT_FALSE(Continue(Data(1)));
  EXPECT_FALSE(Continue(Data(0, 0, 2)));
  ASSERT_TRUE(Continue(Data(0)));
  EXPECT_FALSE(run.joinable());
  ASSERT_TRUE(Continue(Data(1, kEndOfMessage)));
  ASSERT_TRUE(run.joinable());
  Bytes joined = {1, 2, 3};
  run.Join(joined);
  ASSERT_EQ(joined.size(), 12 + 3 * 20);
  EXPECT_EQ(joined[12 + 2 * 20 + kFlags], 9) << "the E and I flags";
  EXPECT_TRUE(run.empty());
}

TEST_F(Fragments, AreLimited) {
  ASSERT_TRUE(Begin(Data(0), 0));
  for (uint32_t tsn = 1; tsn < FragmentRun::kMaxPackets; ++tsn) ASSERT_TRUE(Continue(Data(tsn)));
  EXPECT_FALSE(Continue(Data(FragmentRun::kMaxPackets)));
}

TEST(Heap, BlocksKeepTheirBytesInAndBeyondAGroup) {
  Heap heap;
  for (int round = 0; round < 2; ++round) {
    std::vector<MutableByteView> blocks;
    heap.BeginGroup();
    for (const size_t size : {0, 1, 17, 256, 2048, 2049, 3000, 3000, 5000, 100, 70000}) {
      blocks.emplace_back(static_cast<uint8_t*>(heap.Allocate(size)), size);
      EXPECT_EQ(reinterpret_cast<uintptr_t>(blocks.back().data()) % alignof(std::max_align_t), 0);
      std::ranges::fill(blocks.back(), blocks.size());
    }
    heap.EndGroup();
    for (size_t i = 0; i < blocks.size(); ++i) {
      EXPECT_THAT(ToBytes(blocks[i]), ::testing::Each(i + 1));
      heap.Free(blocks[i].data());
    }
  }
  EXPECT_EQ(heap.Allocate(SIZE_MAX), nullptr);
}

TEST(Heap, LimitsItsSpareBlocks) {
  Heap heap;
  std::vector<void*> blocks(2 * Heap::kMaxSpareBytes / Heap::kLargestReused);
  for (void*& block : blocks) block = heap.Allocate(Heap::kLargestReused);
  for (void* block : blocks) heap.Free(block);
  EXPECT_LE(heap.spare_bytes(), Heap::kMaxSpareBytes);
}

TEST(PrivateCopy, HasGlobalsOfItsOwn) {
  const auto first = PrivateCopy::Load(Image(), {}).value();
  const auto second = PrivateCopy::Load(Image(), {}).value();
  ASSERT_NE(first->Find("system_base_info"), nullptr);
  EXPECT_NE(first->Find("system_base_info"), second->Find("system_base_info"));
}

TEST(PrivateCopy, SaysWhatIsWrong) {
  EXPECT_THAT(PrivateCopy::ReadImage("libabsent.so.1").status().ToString(), HasSubstr("libabsent"));
  EXPECT_FALSE(PrivateCopy::Load(AsBytes("not ELF"), {}).ok());
  const PrivateCopy::Rebinding unused[] = {{"never_called", Image}};
  EXPECT_THAT(PrivateCopy::Load(Image(), unused).status().ToString(), HasSubstr("never_called"));
}

TEST(Stack, ComesAndGoesOnSeveralThreads) {
  const auto churn = [] {
    Simulation sim;
    for (int i = 0; i < 20; ++i) EXPECT_EQ(Stack::Create(sim.runtime).value()->free_ports(), 60536);
  };
  const std::jthread other(churn);
  churn();
}

// Chunks as lists of 32-bit words.
struct Translation : ::testing::Test {
  using Words = std::vector<uint32_t>;

  static Bytes Pack(const Words& words) {
    Bytes bytes(4 * words.size());
    for (size_t i = 0; i < words.size(); ++i) Store32(&bytes[4 * i], words[i]);
    return bytes;
  }
  void ExpectFromWire(const Words& wire, const Words& inner) {
    Bytes chunks = Pack(wire);
    EXPECT_EQ(translator.FromWire(chunks), std::nullopt);
    EXPECT_EQ(chunks, Pack(inner));
  }
  void ExpectToWire(const Words& inner, const Words& wire) {
    Bytes chunks = Pack(inner);
    translator.ToWire(chunks);
    EXPECT_EQ(chunks, Pack(wire));
  }

  Simulation sim;
  StreamTable streams;
  Translator translator{sim.runtime, streams};
  Stream& slot0 = streams.Add(0xfffe);
  Stream& slot1 = streams.Add(0x9762);
};

TEST_F(Translation, MapsForwardTsnBothWays) {
  const Words wire = {0xc0000010, 7, 0x9762'0003, 0xfffe'0009};
  const Words inner = {0xc0000010, 7, 0x0001'0003, 0x0000'0009};
  ExpectFromWire(wire, inner);
  ExpectToWire(inner, wire);
}

TEST_F(Translation, MapsARequestToResetOurStreams) {
  ExpectFromWire({0x82000010, 0x000e000c, 1, 0x9762'1234},
                 {0x82000010, 0x000e000c, 1, 0x0001'0000 | StreamTable::kDiscardSlot});
}

TEST_F(Translation, ADuplicateBringsNoStreamBack) {
  ExpectToWire({0x03000010, 100, 65536, 0}, {0x03000010, 100, 65536, 0});
  ExpectFromWire({0x00020014, 100, 0x1234'0005, 51, 0},
                 {0x00070014, 100, StreamTable::kDiscardSlot << 16 | 5, 51, 0});
  EXPECT_EQ(streams.Find(0x1234), nullptr);
  ExpectFromWire({0x00020014, 101, 0x1234'0000, 51, 0}, {0x00020014, 101, 0x0002'0000, 51, 0});
}

TEST_F(Translation, ALateInitDoesNotChangeThePeersStreams) {
  const Words inner = {0x01000014, 1, 65536, StreamTable::kSlots * 0x10001, 1};
  ExpectFromWire({0x01000014, 1, 65536, 0x0010'0800, 1}, inner);
  translator.OnEstablished();
  ExpectFromWire({0x01000014, 1, 65536, 0x0001'0001, 1}, inner);
  EXPECT_EQ(translator.peer_streams(), 0x800);
}

TEST_F(Translation, LimitsTheRequestsThatWaitUnread) {
  const auto request = [&](uint32_t number) {
    Bytes chunk = Pack({0x82000016, 0x000d0012, number, 0, UINT32_MAX, 0xfffe'0000});
    return translator.FromWire(chunk);
  };
  for (int i = 0; i < Translator::kMaxUnreadRequests; ++i) ASSERT_EQ(request(i), std::nullopt);
  EXPECT_EQ(request(1000), Counter::kDropSctpResetBacklog);
  translator.OnAllRead();
  EXPECT_EQ(request(1000), std::nullopt);
}

}  // namespace
}  // namespace sluice::sctp
