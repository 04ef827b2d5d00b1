#include "control/common/monitor.h"

#include <gmock/gmock.h>

#include <atomic>
#include <deque>

#include "control/common/monitoring_config.h"
#include "tests/support/monitor_client.h"

namespace sluice {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

class MonitorTest : public testing::Test {
 protected:
  void Run(std::function<void()> task) {
    if (!stalled_) return task();
    held_ = std::move(task);
  }

  std::atomic<bool> stalled_ = false;
  std::function<void()> held_;
  absl::StatusOr<std::unique_ptr<Monitor>> monitor_ = Monitor::Start(
      OwnLoopback(), {.post = std::bind_front(&MonitorTest::Run, this),
                      .collect =
                          [](Exposition& out) {
                            out.Histogram("h", "Help", std::array{1.0, 2.0},
                                          std::array<uint64_t, 3>{3, 0, 4}, 50, {{"a", "\"\n"}});
                          },
                      .obstacle = [] { return "draining"; }});
};

TEST_F(MonitorTest, ServesCumulativeBucketsWithEscapedLabels) {
  const std::string response = MonitorClient().Get("/metrics?any");
  EXPECT_THAT(response, HasSubstr(R"(h_bucket{a="\"\n",le="2"} 3)"));
  EXPECT_THAT(response, HasSubstr(R"(h_bucket{a="\"\n",le="+Inf"} 7)"));
}

TEST_F(MonitorTest, SaysWhyItIsNotReady) {
  EXPECT_THAT(MonitorClient().Get("/healthz"), StartsWith("HTTP/1.1 200"));
  EXPECT_THAT(MonitorClient().Get("/readyz"),
              testing::AllOf(StartsWith("HTTP/1.1 503"), testing::EndsWith("\r\n\r\ndraining\n")));
}

TEST_F(MonitorTest, AStalledLoopIsUnhealthyAndMayAnswerAfterTheEnd) {
  stalled_ = true;
  EXPECT_THAT(MonitorClient().Get("/healthz"), StartsWith("HTTP/1.1 503"));
  monitor_->reset();
  held_();
}

TEST_F(MonitorTest, IdleConnectionsDoNotShutOutAProbe) {
  const std::deque<MonitorClient> idle(70);
  EXPECT_THAT(MonitorClient().Get("/healthz"), StartsWith("HTTP/1.1 200"));
  EXPECT_EQ(idle.front().Get("/healthz"), "");
}

TEST(MonitoringConfigTest, TakesOnlyAnIpAddressWithAPort) {
  const auto read = [](const std::string& listen) {
    const ConfigFile file = ConfigFile::Parse("metrics.listen = '" + listen + "'", "a.toml");
    const MonitoringConfig config = MonitoringConfig::Read(file.root());
    return file.Finish().ok() ? config.listen->ToString() : "refused";
  };
  for (const char* good : {"0.0.0.0:9480", "[::1]:1", "127.0.0.1:65535"}) {
    EXPECT_EQ(read(good), good);
  }
  for (const char* bad : {"", ":9480", "localhost:9480", "127.0.0.1", "127.0.0.1:", "127.0.0.1:0",
                          "127.0.0.1:65536", "127.0.0.1:80x", "::1:80", "[127.0.0.1]:80", "[:80"}) {
    EXPECT_EQ(read(bad), "refused") << bad;
  }
}

}  // namespace
}  // namespace sluice
