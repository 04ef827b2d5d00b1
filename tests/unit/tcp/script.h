#pragma once

#include <gtest/gtest.h>

#include <string>
#include <vector>

#include "dataplane/tcp/endpoint.h"
#include "tests/support/simulation.h"
#include "tests/unit/tcp/recorder.h"

namespace sluice::tcp {

// The far end of a scripted connection.
struct Peer {
  SocketAddress address;
  SynOptions offer{.mss = 1000, .sack_permitted = true};
  uint16_t window = 60000;
  // Close to the top, so that most tests cross the wrap.
  uint32_t initial = 0xffffff00;
  // The endpoint's, as its last SYN told.
  uint32_t our_initial = 0;
};

// Plays segments to one endpoint. Sequence numbers count from each side's SYN, which is 0.
class Script : public ::testing::Test, public PacketSender {
 protected:
  Script() { Create({}); }

  void Create(const Options& options) {
    endpoint.emplace(simulation.runtime, *this, shared, local, options);
    app = {};
    endpoint->SetListener(&app);
    sent_.clear();
  }
  // An active open with a round trip of 10 ms, which makes the retransmission timeout 210 ms.
  void Open(Duration round_trip = 10ms) {
    endpoint->Connect(peer.address);
    ASSERT_EQ(After(round_trip), "S 0");
    ASSERT_EQ(In(kSyn | kAck, 0, 1), "A 1 ack 1");
    ASSERT_EQ(std::exchange(app.events, ""), "open;");
  }

  // Each of these returns what the endpoint has sent since the last, as in
  // "A 1+1000 ack 1 sack 5-9; FA 1001 ack 1".
  std::string From(const Peer& from, uint8_t flags, uint32_t seq, uint32_t ack = 0,
                   std::string_view data = {}, const std::vector<SackBlock>& sacks = {}) {
    Segment segment{.seq = from.initial + seq,
                    .ack = from.our_initial + ack,
                    .flags = flags,
                    .window = from.window,
                    .payload = AsBytes(data)};
    if (segment.has(kSyn)) segment.offer = from.offer;
    for (const auto& [begin, end] : sacks) {
      segment.sack[segment.sack_count++] = {from.our_initial + begin, from.our_initial + end};
    }
    return Deliver(segment.Build(simulation.packets), from);
  }
  std::string Deliver(Packet packet, const Peer& from) {
    if (endpoint) {
      endpoint->OnPacket(std::move(packet), from.address);
    } else {
      shared.OnPacketForClosedPort(std::move(packet), *this, local, from.address);
    }
    return Sent();
  }
  std::string In(uint8_t flags, uint32_t seq, uint32_t ack = 0, std::string_view data = {}) {
    return From(peer, flags, seq, ack, data);
  }
  std::string Ack(uint32_t ack, const std::vector<SackBlock>& sacks = {}) {
    return From(peer, kAck, 1, ack, {}, sacks);
  }
  std::string Write(size_t size) {
    endpoint->Write(Bytes(size, 'w'));
    return Sent();
  }
  std::string Shutdown() {
    endpoint->Shutdown();
    return Sent();
  }
  std::string Read(size_t size) {
    app.appetite = size;
    endpoint->ResumeReading();
    return Sent();
  }
  std::string After(Duration duration) {
    simulation.RunFor(duration);
    return Sent();
  }
  std::string Sent() {
    simulation.scheduler.RunTasks();
    return std::exchange(sent_, "");
  }

  // The next thing sent must be `segments`, after exactly `delay`.
  void ExpectAfter(Duration delay, std::string_view segments) {
    EXPECT_EQ(After(delay - Scheduler::kTick), "") << "before " << segments;
    EXPECT_EQ(After(Scheduler::kTick), segments);
  }
  uint64_t count(Counter counter) const { return simulation.counters[counter]; }
  std::string_view state() const { return endpoint->state_name(); }

  void SendTo(Packet packet, const SocketAddress& remote) override {
    last = Segment::Parse(packet.view()).value();
    Peer& to = remote == peer.address ? peer : other;
    EXPECT_EQ(remote, to.address);
    if (last.has(kSyn)) to.our_initial = last.seq;
    if (!sent_.empty()) sent_ += "; ";
    if (&to == &other) sent_ += "other: ";
    sent_ += Describe(last, to);
    last.payload = {};
  }

  const SocketAddress local{IpAddress::V4(0xc6336401), 2855};
  Peer peer{.address = {IpAddress::V4(0xc6336402), 4000}};
  Peer other{.address = {IpAddress::V4(0xc6336403), 4000}};
  testing::Simulation simulation;
  Shared shared{simulation.runtime};
  testing::Recorder app;
  Segment last;

 private:
  static std::string Describe(const Segment& segment, const Peer& to) {
    std::string text;
    for (const auto& [flag, letter] :
         {std::pair{kSyn, 'S'}, {kFin, 'F'}, {kRst, 'R'}, {kAck, 'A'}}) {
      if (segment.has(flag)) text += letter;
    }
    const auto theirs = [&](uint32_t sequence) { return std::to_string(sequence - to.initial); };
    text += " " + std::to_string(segment.seq - to.our_initial);
    if (!segment.payload.empty()) text += "+" + std::to_string(segment.payload.size());
    if (segment.has(kAck)) text += " ack " + theirs(segment.ack);
    for (size_t i = 0; i < segment.sack_count; ++i) {
      text += " sack " + theirs(segment.sack[i].begin) + "-" + theirs(segment.sack[i].end);
    }
    return text;
  }

  std::string sent_;

 protected:
  // Last, since it sends a reset as it goes.
  std::optional<Endpoint> endpoint;
};

}  // namespace sluice::tcp
