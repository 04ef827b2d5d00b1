#include "control/common/monitor.h"

#include <arpa/inet.h>
#include <gmock/gmock.h>
#include <sys/socket.h>
#include <unistd.h>

#include <atomic>
#include <deque>

#include "control/common/monitoring_config.h"

namespace sluice {
namespace {

using testing::HasSubstr;
using testing::StartsWith;

// An address of the loopback network that no other process takes.
SocketAddress OwnLoopback() { return {IpAddress::V4(0x7f400000 + getpid()), 9480}; }

class MonitorClient {
 public:
  MonitorClient() {
    const sockaddr_in to{AF_INET, htons(OwnLoopback().port), {htonl(OwnLoopback().ip.v4())}};
    EXPECT_EQ(connect(socket_, reinterpret_cast<const sockaddr*>(&to), sizeof to), 0);
  }
  ~MonitorClient() { close(socket_); }

  std::string Get(const std::string& path) const {
    const std::string request = "GET " + path + " HTTP/1.1\r\n\r\n";
    send(socket_, request.data(), request.size(), MSG_NOSIGNAL);
    return ReadToEnd();
  }

  std::string ReadToEnd() const {
    std::string text;
    char piece[4096];
    for (ssize_t size = 0; (size = read(socket_, piece, sizeof piece)) > 0;)
      text.append(piece, size);
    return text;
  }

 private:
  const int socket_ = socket(AF_INET, SOCK_STREAM, 0);
};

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
