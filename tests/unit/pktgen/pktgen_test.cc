#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <filesystem>

#include "bench/pktgen/allowance.h"
#include "bench/pktgen/chunk_flow.h"
#include "bench/pktgen/load.h"
#include "bench/pktgen/rate_search.h"
#include "bench/pktgen/relayed_flow.h"
#include "control/common/config_file.h"
#include "tests/support/simulation.h"

namespace sluice::pktgen {
namespace {

using ::testing::HasSubstr;

absl::StatusOr<Load> LoadFrom(std::string_view text) {
  return ReadLoad(ConfigFile::Parse(text, "mix.toml"));
}

TEST(LoadFile, SetsTheMixAndScalesIt) {
  const auto load = LoadFrom(R"(seconds = 7
    group = [{kind = "srtp", calls = 3, size = 60, loss_per_million = 5},
             {kind = "msrp-file", calls = 6, rate = 100, stream_id = 9}])");
  ASSERT_TRUE(load.ok()) << load.status();
  EXPECT_EQ(load->seconds, 7);
  EXPECT_EQ(load->groups[0].rate, 300);
  EXPECT_EQ(load->groups[0].size, 60);
  EXPECT_EQ(load->groups[0].loss_per_million, 5);
  EXPECT_EQ(load->groups[1].size, 16384);
  EXPECT_EQ(load->groups[1].stream_id, 9);
  EXPECT_EQ(load->AtRate(1001).groups[0].rate, 750);
  EXPECT_EQ(load->AtRate(1001).rate(), 1001);
  EXPECT_EQ(load->WithCalls(90).groups[1].calls, 60);
  EXPECT_EQ(load->WithCalls(90).rate(), 4000);
}

TEST(LoadFile, NamesWhatIsWrong) {
  for (const auto& [text, error] : std::vector<std::pair<std::string, std::string>>{
           {"", "group: is missing"},
           {"group = [{calls = 1}]", "kind: is missing"},
           {R"(group = [{kind = "forward", calls = 1}])", "is not known"},
           {R"(group = [{kind = "rtp", cals = 1}])", R"(did you mean "calls")"},
           {R"(group = [{kind = "rtp", calls = 1, size = 27}])", "from 28 to 1400"},
           {R"(group = [{kind = "rtp", calls = 1, stream_id = 2}])", "stream_id: unknown key"},
           {R"(group = [{kind = "transcode", calls = 1, rate = 5}])", "rate: unknown key"},
           {R"(group = [{kind = "rtp", calls = 60000}, {kind = "rtp", calls = 1}])", "too many"},
       }) {
    EXPECT_THAT(std::string(LoadFrom(text).status().message()), HasSubstr(error)) << text;
  }
}

TEST(LoadFile, TheExamplesAreValid) {
  int count = 0;
  for (const auto& file : std::filesystem::directory_iterator(LOADS)) {
    EXPECT_EQ(ReadLoad(ConfigFile::Load(file.path())).status(), absl::OkStatus());
    ++count;
  }
  EXPECT_GT(count, 0);
}

TEST(RateSearch, EndsJustBelowTheLimit) {
  for (const uint64_t limit : {0, 777, 123'456, 999'999, 1'000'000, 2'000'000}) {
    RateSearch search(1'000'000);
    int trials = 0;
    for (; search.next(); ++trials) search.Record(*search.next() <= limit);
    const uint64_t reachable = std::min<uint64_t>(limit, 1'000'000);
    EXPECT_LE(search.best(), reachable);
    EXPECT_GE(search.best(), reachable * 98 / 100);
    EXPECT_LE(trials, limit == reachable && limit < 1'000'000 ? RateSearch::kMaxTrials : 1);
  }
}

TEST(Histogram, BoundsPercentilesClosely) {
  Histogram low;
  Histogram high;
  for (uint32_t value = 1; value <= 10'000; ++value) (value % 2 != 0 ? low : high).Add(value);
  low.Merge(high);
  EXPECT_EQ(low.PerMille(5), 50);
  for (const uint32_t share : {500, 900, 990, 999}) {
    EXPECT_GE(low.PerMille(share), 10 * share);
    EXPECT_LE(low.PerMille(share), 10 * share * 33 / 32);
  }
  EXPECT_EQ(low.PerMille(1000), 10'000);
  low.Add(UINT32_MAX);
  EXPECT_EQ(low.PerMille(1000), UINT32_MAX);
}

TEST(Allowance, MakesUpForAStallWithoutABurst) {
  Allowance allowance(100'000, 400, Time());
  uint64_t sent = allowance.Take(Time(50ms), UINT64_MAX);
  EXPECT_EQ(sent, 400);
  for (Time now(51ms); now <= Time(1s); now += 1ms) {
    const uint64_t count = allowance.Take(now, UINT64_MAX);
    EXPECT_LE(count, 113);
    sent += count;
  }
  EXPECT_EQ(sent, 100'000);
}

TEST(ChunkFormat, HasItsSizeAndATrueByteRange) {
  for (size_t size = 256; size < 1300; ++size) {
    ChunkFormat format(size);
    const std::string chunk(AsText(format.Make(7)));
    ASSERT_EQ(chunk.size(), size);
    const std::string body = std::to_string(chunk.find("\r\n-------") - chunk.find("\r\n\r\n") - 4);
    ASSERT_THAT(chunk, HasSubstr(std::string("1-").append(body).append("/").append(body) + "\r\n"));
  }
}

TEST(ChunkFlow, NoticesEveryChangedByteInAnyPiece) {
  ChunkFormat format(300);
  for (size_t spoilt = 0; spoilt <= format.size(); ++spoilt) {
    ChunkFlow flow(format, 1);
    Histogram latency;
    Bytes chunk = ToBytes(flow.Next());
    flow.OnSent(Time(1us));
    const bool intact = spoilt == format.size();
    if (!intact) chunk[spoilt] ^= 1;
    EXPECT_EQ(flow.Verify(ByteView(chunk).first(200), Time(2us), latency) &&
                  flow.Verify(ByteView(chunk).subspan(200), Time(8us), latency),
              intact);
    EXPECT_EQ(latency.max(), intact ? 7 : 0);
  }
}

TEST(RelayedFlow, TakesAGapButNoChangeRepeatOrStranger) {
  using enum RtpFlow::Verdict;
  testing::HeapPacketPool packets;
  for (const size_t size : {28, 33, 36, 172}) {
    Histogram latency;
    RelayedFlow flow(1, size, latency);
    RelayedFlow other(2, size, latency);
    const auto next = [&](RelayedFlow& of) {
      Packet packet = packets.Allocate();
      of.Next(packet, Time(10us));
      return ToBytes(packet.view());
    };
    const Bytes probe = next(flow);
    flow.MarkProbes();
    const Bytes overtaken = next(flow);
    const Bytes packet = next(flow);
    EXPECT_EQ(flow.Verify(next(other), {}), kWrong);
    EXPECT_EQ(flow.Verify(probe, {}), kProbe);
    for (size_t at = 0; at < size; ++at) {
      Bytes changed = packet;
      changed[at] ^= 1;
      EXPECT_EQ(flow.Verify(changed, {}), kWrong) << at;
    }
    EXPECT_EQ(flow.Verify(packet, Time(25us)), kVerified);
    EXPECT_EQ(latency.max(), 15);
    EXPECT_EQ(flow.Verify(packet, {}), kWrong);
    EXPECT_EQ(flow.Verify(overtaken, {}), kWrong);
  }
}

}  // namespace
}  // namespace sluice::pktgen
