#pragma once

#include <gtest/gtest.h>

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dataplane/apps/msrp/relay.h"
#include "tests/support/simulation.h"

namespace sluice::msrp {

using Strings = std::vector<std::string>;

inline constexpr char kPaths[] =
    "To-Path: msrp://bob.example:2855/b;dc\r\nFrom-Path: msrp://alice.example:2855/a;tcp\r\n";
inline constexpr char kPathsBack[] =
    "To-Path: msrp://alice.example:2855/a;tcp\r\nFrom-Path: msrp://bob.example:2855/b;dc\r\n";

inline std::string Request(const std::string& id, const std::string& method,
                           const std::string& headers, const std::string& body, char flag = '$') {
  return "MSRP " + id + " " + method + "\r\n" + kPaths + headers +
         "Content-Type: text/plain\r\n\r\n" + body + "\r\n-------" + id + flag + "\r\n";
}

inline std::string Send(const std::string& id, const std::string& body,
                        const std::string& headers = "", char flag = '$') {
  const std::string range = "Byte-Range: 1-*/" + std::to_string(body.size()) + "\r\n";
  return Request(id, "SEND", "Message-ID: m123\r\n" + range + headers, body, flag);
}

inline std::string Response(const std::string& id, const std::string& status = "200 OK") {
  return "MSRP " + id + " " + status + "\r\n" + kPathsBack + "-------" + id + "$\r\n";
}

inline std::string IdOf(const std::string& chunk) {
  return chunk.substr(5, chunk.find(' ', 5) - 5);
}

// Keeps ByteStream's contract, with a peer that the test plays.
class FakeStream final : public ByteStream {
 public:
  explicit FakeStream(Scheduler& scheduler) : resume_(scheduler, [this] { Offer(); }) {}

  void SetListener(Listener* to) override { listener = to; }
  size_t write_room() override { return room; }
  void Write(ByteView data) override {
    EXPECT_FALSE(shut_down);
    written.append(AsText(data));
  }
  void ResumeReading() override { resume_.Post(); }
  size_t unread() const override { return unread_.size(); }
  void Shutdown() override { shut_down = true; }
  void Abort() override { ADD_FAILURE() << "a reset would lose what was accepted"; }

  void Receive(std::string_view data) {
    const bool held = !unread_.empty();
    unread_.append(data);
    if (!held) Offer();
  }
  void ReceiveFin() {
    fin_ = true;
    if (unread_.empty()) Offer();
  }
  void MakeRoom() {
    room = 1;
    listener->OnWritable();
  }

  Listener* listener = nullptr;
  size_t room = 1;
  std::string written;
  bool shut_down = false;

 private:
  void Offer() {
    // An exact copy, so that a sanitizer sees any use beyond its end or after the call.
    if (!unread_.empty()) unread_.erase(0, listener->OnData(ToBytes(AsBytes(unread_))));
    if (unread_.empty() && std::exchange(fin_, false)) listener->OnEnd();
  }

  std::string unread_;
  bool fin_ = false;
  Task resume_;
};

class FakeChannel final : public MessagePort {
 public:
  bool Accept(const Message& message) override {
    if (room == 0) return false;
    --room;
    EXPECT_EQ(finishes, 0);
    EXPECT_EQ(message.type, MessageType::kBinary);
    EXPECT_LE(message.data.size(), limit);
    last_data = message.data.data();
    messages.emplace_back(AsText(message.data));
    return true;
  }
  size_t max_message_size() const override { return limit; }
  void Resume() override { ++resumes; }
  void Finish() override { ++finishes; }
  void Drain() override { ADD_FAILURE() << "only a port's owner drains it"; }

  size_t limit = 0;
  size_t room = SIZE_MAX;
  Strings messages;
  const uint8_t* last_data = nullptr;
  int resumes = 0;
  int finishes = 0;
};

// An open relay between the two fakes.
struct Harness final : Relay::Observer {
  explicit Harness(size_t limit = 1024, bool open = true) {
    channel.limit = limit;
    MessagePort::Join(relay, channel);
    if (open) stream.listener->OnOpen();
    Settle();
    channel.resumes = 0;
  }

  void OnRelayOpen() override { events.emplace_back("open"); }
  void OnRelayEnded(std::string_view cause) override {
    events.push_back("ended: " + std::string(cause));
  }
  void OnRelayClosed() override { events.emplace_back("closed"); }

  void Settle() { sim.scheduler.RunTasks(); }
  void FromPeer(std::string_view data) {
    stream.Receive(data);
    Settle();
  }
  bool FromClient(std::string_view message, MessageType type = MessageType::kText) {
    const bool accepted = relay.Accept({AsBytes(message), type});
    Settle();
    return accepted;
  }
  void GiveChannelRoom(size_t messages = SIZE_MAX) {
    channel.room = messages;
    relay.Resume();
    Settle();
  }
  uint64_t count(Counter counter) const { return sim.counters[counter]; }

  testing::Simulation sim;
  FakeStream stream{sim.scheduler};
  FakeChannel channel;
  Relay relay{sim.runtime, stream, *this};
  Strings events;
};

}  // namespace sluice::msrp
