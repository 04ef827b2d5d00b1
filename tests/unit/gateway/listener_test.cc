#include "control/gateway/listener.h"

#include <gtest/gtest.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <semaphore>

namespace sluice::gateway {
namespace {

class ListenerTest : public ::testing::Test {
 protected:
  static constexpr Duration kPatience = 30s;

  ~ListenerTest() override {
    listener.reset();
    for (const int descriptor : opened) close(descriptor);
  }

  void Start(const Listener::Limits& limits) {
    listener->Start(limits, [this](int descriptor) {
      latest = descriptor;
      served.release();
    });
  }
  int Connect() {
    sockaddr_un address{.sun_family = AF_UNIX};
    std::ranges::copy(path, address.sun_path);
    const int client = opened.emplace_back(socket(AF_UNIX, SOCK_STREAM, 0));
    EXPECT_EQ(connect(client, reinterpret_cast<sockaddr*>(&address), sizeof address), 0);
    return client;
  }
  // The server's end of the next connection.
  int Served() { return served.try_acquire_for(kPatience) ? opened.emplace_back(latest) : -1; }
  static bool HangsUp(int descriptor, Duration patience = kPatience) {
    pollfd end{.fd = descriptor, .events = POLLRDHUP};
    return poll(&end, 1, patience / 1ms) == 1;
  }

  const std::string path = ::testing::TempDir() + "listener" + std::to_string(getpid());
  std::unique_ptr<Listener> listener = Listener::OnSocket(path).value();
  std::vector<int> opened;
  std::counting_semaphore<> served{0};
  int latest = -1;
};

TEST_F(ListenerTest, RefusesBeyondItsLimitUntilAConnectionCloses) {
  Start({.connections = 1});
  const int first = Connect();
  const int server = Served();
  EXPECT_TRUE(HangsUp(Connect()));
  EXPECT_FALSE(HangsUp(first, 0s));
  // Its number now belongs to another socket.
  dup2(first, server);
  const int third = Connect();
  ASSERT_GE(Served(), 0);
  listener->Stop();
  EXPECT_FALSE(std::filesystem::exists(path));
  listener->CutAll();
  EXPECT_TRUE(HangsUp(third));
}

TEST_F(ListenerTest, CutsOnlyAClientThatLeavesAFullSocketUnread) {
  Start({.stall = 1s});
  const int idle = Connect();
  ASSERT_EQ(write(Served(), "x", 1), 1);
  const int stopped = Connect();
  const int server = Served();
  const std::array<char, 4096> bytes{};
  while (send(server, bytes.data(), bytes.size(), MSG_NOSIGNAL) > 0) {
  }
  EXPECT_TRUE(HangsUp(stopped));
  EXPECT_FALSE(HangsUp(idle, 0s));
}

}  // namespace
}  // namespace sluice::gateway
