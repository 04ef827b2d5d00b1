#pragma once

#include <gtest/gtest.h>

#include <string>
#include <utility>
#include <vector>

#include "dataplane/apps/http/relay.h"
#include "tests/support/simulation.h"

namespace sluice::http {

// The client's end of a bootstrap channel.
struct FakeChannel final : MessagePort {
  bool Accept(const Message& message) override {
    if (full) return false;
    EXPECT_EQ(message.type, MessageType::kBinary);
    EXPECT_LE(message.data.size(), limit);
    EXPECT_FALSE(finished);
    received += AsText(message.data);
    return true;
  }
  size_t max_message_size() const override { return limit; }
  void Resume() override { ++resumes; }
  void Finish() override { finished = true; }
  void Drain() override {}

  std::string received;
  size_t limit = 1024;
  int resumes = 0;
  bool full = false;
  bool finished = false;
};

// The repository's end of the latest connection.
struct FakeServer {
  ByteStream::Listener* listener = nullptr;
  std::string received;
  int connections = 0;
  bool opened = false;
  bool paused = false;
  bool shut_down = false;
};

class FakeConnection final : public Connection, private ByteStream {
 public:
  explicit FakeConnection(FakeServer& server) : server_(server) {
    server_ = {.connections = server.connections + 1};
  }
  ~FakeConnection() override { server_.listener = nullptr; }
  ByteStream& stream() override { return *this; }

 private:
  void SetListener(Listener* listener) override { server_.listener = listener; }
  size_t write_room() override { return SIZE_MAX; }
  void Write(ByteView data) override { server_.received += AsText(data); }
  void ResumeReading() override { server_.paused = false; }
  size_t unread() const override { return 0; }
  void Shutdown() override { server_.shut_down = true; }
  void Abort() override { server_.listener = nullptr; }

  FakeServer& server_;
};

struct Rig {
  Rig() { MessagePort::Join(channel, relay); }

  // In messages of `step` bytes.
  void Ask(std::string_view text, size_t step = SIZE_MAX) {
    for (; !text.empty(); text.remove_prefix(std::min(step, text.size()))) {
      ASSERT_TRUE(relay.Accept({AsBytes(text.substr(0, step)), MessageType::kText}));
      sim.scheduler.RunTasks();
    }
  }
  // Returns how much the gateway took.
  size_t Answer(std::string_view text, size_t step = SIZE_MAX) {
    if (server.listener != nullptr && !std::exchange(server.opened, true))
      server.listener->OnOpen();
    size_t taken = 0;
    while (taken < text.size() && server.listener != nullptr && !server.paused) {
      const std::string_view segment = text.substr(taken, step);
      const size_t took = server.listener->OnData(AsBytes(segment));
      server.paused = took < segment.size();
      taken += took;
      sim.scheduler.RunTasks();
    }
    return taken;
  }
  void EndConnection() {
    ASSERT_NE(server.listener, nullptr);
    server.listener->OnEnd();
    sim.scheduler.RunTasks();
  }
  void BreakConnection(std::string_view failure) {
    ASSERT_NE(server.listener, nullptr);
    server.listener->OnClosed(failure);
    sim.scheduler.RunTasks();
  }
  void MakeRoom() {
    channel.full = false;
    relay.Resume();
    sim.scheduler.RunTasks();
  }
  std::string TakeResponse() { return std::exchange(channel.received, {}); }
  std::string TakeStatus() { return TakeResponse().erase(0, 9).substr(0, 3); }
  std::string TakeRequestLine() {
    const std::string request = std::exchange(server.received, {});
    return request.substr(0, request.find('\r'));
  }

  testing::Simulation sim;
  FakeChannel channel;
  FakeServer server;
  bool has_port = true;
  Relay relay{sim.runtime, {"198.51.100.2:8081", *Folder::Parse("/users/al%40x"), [this] {
                              return has_port ? std::make_unique<FakeConnection>(server) : nullptr;
                            }}};
};

}  // namespace sluice::http
