#include "dataplane/net/tap.h"
#include "tests/unit/net/link_fixture.h"

namespace sluice::net {
namespace {

class CaptureTest : public LinkFixture, public ::testing::WithParamInterface<bool> {
 protected:
  CaptureTest() : LinkFixture(GetParam()) {}

  // As a worker does it. The frame is overwritten meanwhile, as by decryption.
  void Receive(Bytes frame, std::initializer_list<Counter> raised = {}, size_t device = 0) {
    tap.BeforeReceive(device, frame, 1);
    std::ranges::fill(frame, 0);
    for (const Counter counter : raised) sim.counters.Add(counter);
    tap.AfterReceive();
  }
  const std::vector<FrameRecord>& Fetch(Capture& capture) {
    fetched.Clear();
    capture.Swap(fetched);
    return fetched.records();
  }

  Tap tap{sim.runtime};
  FrameStore fetched{Capture::kStoreFrames, Capture::kStoreBytes};
  const Bytes datagram = Intercept(AsBytes("hello")).at(0);
};

TEST_P(CaptureTest, KeepsFramesAsTheyCameUpToTheSnapLength) {
  Capture whole({});
  Capture cut({.snap_length = 20});
  ASSERT_TRUE(tap.Add(whole) && tap.Add(cut));
  Receive(datagram);
  tap.OnSent(1, datagram, 7);
  const auto& records = Fetch(whole);
  ASSERT_EQ(records.size(), 2U);
  EXPECT_EQ(ToBytes(records[0].bytes), datagram);
  EXPECT_FALSE(records[0].sent || records[0].drop);
  EXPECT_TRUE(records[1].sent && records[1].device == 1 && records[1].unix_nanoseconds == 7);
  const FrameRecord& first = Fetch(cut).at(0);
  EXPECT_EQ(first.bytes.size(), 20U);
  EXPECT_EQ(first.original_size, datagram.size());
}

TEST_P(CaptureTest, ADropReasonIsACounterThatTheFrameRaised) {
  Capture any({.dropped_only = true});
  Capture replays({.dropped_only = true, .drop = Counter::kDropSrtpReplay});
  ASSERT_TRUE(tap.Add(any) && tap.Add(replays));
  sim.counters.Add(Counter::kDropSrtpReplay);
  Receive(datagram, {Counter::kHandedOver, Counter::kDropTxFull});
  tap.OnSent(0, datagram, 0);
  Receive(datagram, {Counter::kDropVlan});
  Receive(datagram, {Counter::kDropVlan, Counter::kDropSrtpReplay});
  ASSERT_EQ(Fetch(any).size(), 2U);
  EXPECT_EQ(fetched.records()[0].drop, Counter::kDropVlan);
  ASSERT_EQ(Fetch(replays).size(), 1U);
  EXPECT_EQ(fetched.records()[0].drop, Counter::kDropSrtpReplay);
}

TEST_P(CaptureTest, APortMatchesOnItsOwnLinkAndAtOurEnd) {
  Capture capture({.by_port = true});
  const auto wants = [&](const LocalPort& port, bool sent, size_t size = SIZE_MAX) {
    capture.SetPorts({});
    capture.SetPorts({port});
    const Bytes frame(datagram.begin(), datagram.begin() + std::min(size, datagram.size()));
    return capture.Wants(0, sent, frame, {});
  };
  EXPECT_TRUE(wants({{}, at_a.local()}, false));
  EXPECT_TRUE(wants({{}, at_b.local()}, true));
  EXPECT_FALSE(wants({{}, at_a.local()}, true));
  EXPECT_FALSE(wants({{.device = 1}, at_a.local()}, false));
  EXPECT_FALSE(wants({{.vlan = 7}, at_a.local()}, false));
  for (size_t size = 0; size < kEthernetSize + IpHeaderSize(at_a.local().ip) + 4; ++size) {
    EXPECT_FALSE(wants({{}, at_a.local()}, false, size)) << size;
  }
}

TEST_P(CaptureTest, FollowsPortsAndTheFragmentsOfTheirDatagrams) {
  const std::vector<Bytes> ours = Intercept(Bytes(2000, 1));
  const std::vector<Bytes> others = Intercept(Bytes(2000, 2));
  std::vector<LocalPort> ports;
  Capture capture({.by_port = true});
  ASSERT_TRUE(tap.Add(capture, [&] { return ports; }));
  Receive(others.at(0));
  ports = {{{}, at_a.local()}};
  tap.FollowPorts();
  for (const Bytes& frame : {ours.at(0), others.at(1), ours.at(1)}) Receive(frame);
  ASSERT_EQ(Fetch(capture).size(), 2U);
  EXPECT_EQ(ToBytes(fetched.records()[1].bytes), ours[1]);

  ports.clear();
  for (const size_t seen : {1, 0}) {
    tap.FollowPorts();
    Receive(datagram);
    EXPECT_EQ(Fetch(capture).size(), seen);
  }
}

TEST_P(CaptureTest, AFullStoreCountsWhatItMisses) {
  Capture capture({});
  ASSERT_TRUE(tap.Add(capture));
  for (size_t i = 0; i < Capture::kStoreFrames + 3; ++i) tap.OnSent(0, datagram, 0);
  EXPECT_EQ(Fetch(capture).size(), Capture::kStoreFrames);
  EXPECT_EQ(capture.missed(), 3U);
  const Bytes large(1024);
  for (size_t i = 0; i < Capture::kStoreBytes / 1024 + 2; ++i) tap.OnSent(0, large, 0);
  EXPECT_EQ(Fetch(capture).size(), Capture::kStoreBytes / 1024);
  EXPECT_EQ(capture.missed(), 5U);
}

TEST_P(CaptureTest, IsBoundedInFramesTimeAndNumber) {
  Capture two({.max_frames = 2});
  Capture brief({.until = sim.runtime.now() + 1s});
  Capture elsewhere({.device = 1});
  Capture all({});
  Capture fifth({});
  ASSERT_TRUE(tap.Add(two) && tap.Add(brief) && tap.Add(elsewhere) && tap.Add(all));
  EXPECT_FALSE(tap.Add(fifth));
  Receive(datagram);
  sim.RunFor(2s);
  Receive(datagram);
  Receive(datagram);
  for (const auto& [capture, size] :
       {std::pair{&two, 2U}, {&brief, 1U}, {&elsewhere, 0U}, {&all, 3U}}) {
    EXPECT_EQ(Fetch(*capture).size(), size);
    EXPECT_EQ(capture->missed(), 0U);
    tap.Remove(*capture);
  }
  EXPECT_FALSE(tap.active());
}

INSTANTIATE_TEST_SUITE_P(BothVersions, CaptureTest, ::testing::Bool());

}  // namespace
}  // namespace sluice::net
