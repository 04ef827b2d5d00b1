#pragma once

#include <gtest/gtest.h>

#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "dataplane/sctp/association.h"
#include "dataplane/sctp/channel.h"
#include "tests/support/lossy_link.h"

namespace sluice::sctp {

using testing::Faults;
using testing::LossyLink;
using testing::Simulation;

inline constexpr size_t kPacketSize = 1163;

struct Sample {
  std::string data;
  MessageType type = MessageType::kBinary;

  friend bool operator==(const Sample&, const Sample&) = default;
  friend void PrintTo(const Sample& sample, std::ostream* out) {
    *out << sample.data.size() << " bytes";
  }
};
using Samples = std::vector<Sample>;

inline Samples RandomSamples(Simulation& simulation, size_t count, size_t smallest,
                             size_t largest) {
  Samples samples(count);
  for (Sample& sample : samples) {
    const size_t size = smallest + simulation.random.Next() % (largest - smallest + 1);
    sample = {std::string(AsText(simulation.random.Take(size))),
              simulation.random.Chance(0.5) ? MessageType::kText : MessageType::kBinary};
  }
  return samples;
}

// A channel together with its observer and its partner.
class User final : public MessagePort, private Channel::Observer {
 public:
  User(Simulation& simulation, Association& association, uint16_t id, const Delivery& delivery)
      : channel(association, id, *this, delivery), pump_(simulation.scheduler, [this] { Pump(); }) {
    Join(*this, channel);
  }

  void Send(const Samples& samples) {
    unsent.insert(unsent.end(), samples.begin(), samples.end());
    pump_.Post();
  }
  void CloseWhenSent() {
    close_when_sent_ = true;
    pump_.Post();
  }
  void Unstall() {
    stalled = false;
    channel.Resume();
  }

  bool Accept(const Message& message) override {
    EXPECT_FALSE(finished);
    if (!stalled) received.push_back({std::string(AsText(message.data)), message.type});
    return !stalled;
  }
  size_t max_message_size() const override { return limit; }
  void Resume() override { pump_.Post(); }
  void Finish() override { finished = true; }
  void Drain() override {}

  Channel channel;
  std::deque<Sample> unsent;
  Samples received;
  size_t limit = SIZE_MAX;
  bool stalled = false;
  bool finished = false;
  bool reset = false;
  bool closed = false;

 private:
  void Pump() {
    while (!unsent.empty() && channel.Accept({AsBytes(unsent.front().data), unsent.front().type})) {
      unsent.pop_front();
    }
    if (unsent.empty() && close_when_sent_) channel.Finish();
  }
  void OnChannelReset() override {
    EXPECT_FALSE(reset || closed);
    reset = true;
  }
  void OnChannelClosed() override {
    EXPECT_FALSE(closed);
    closed = true;
  }

  bool close_when_sent_ = false;
  Task pump_;
};

// An association with its observer, its channels and the link on which it sends.
class End final : private Association::Observer {
 public:
  End(Simulation& simulation, Stack& stack, Faults faults, std::function<void(Packet)> deliver,
      uint16_t local_port = 0)
      : link(simulation, faults, std::move(deliver)),
        association(stack, link, *this, {kPacketSize, local_port}),
        simulation_(simulation) {}

  User& Open(uint16_t id, const Delivery& delivery = {}) {
    return *(users[id] = std::make_unique<User>(simulation_, association, id, delivery));
  }

  LossyLink link;
  Association association;
  std::map<uint16_t, std::unique_ptr<User>> users;
  bool established = false;
  std::optional<std::string> closed;

 private:
  void OnSctpEstablished() override {
    EXPECT_FALSE(established || closed);
    established = true;
  }
  void OnSctpClosed(std::string_view failure) override {
    EXPECT_FALSE(closed);
    closed = failure;
  }

  Simulation& simulation_;
};

}  // namespace sluice::sctp

// Runs the fixture's simulation until the condition holds.
#define ASSERT_SOON(condition) ASSERT_TRUE(sim.RunUntil([&]() -> bool { return condition; }, 300s))
