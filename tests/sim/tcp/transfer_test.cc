#include <gtest/gtest.h>

#include "dataplane/tcp/endpoint.h"
#include "tests/support/lossy_link.h"
#include "tests/unit/tcp/recorder.h"

namespace sluice::tcp {
namespace {

using testing::Faults;
using testing::Simulation;

constexpr size_t kMegabyte = 1 << 20;

// Writes `outgoing` as fast as the stream takes it, in pieces of any size, and then shuts down.
struct Host final : PacketSender, testing::Recorder {
  Host(Simulation& simulation, const SocketAddress& address, const Faults& faults,
       const Options& options)
      : simulation(simulation),
        address(address),
        shared(simulation.runtime),
        link(simulation, faults,
             [this](Packet packet) { peer->endpoint.OnPacket(std::move(packet), this->address); }),
        endpoint(simulation.runtime, *this, shared, address, options) {
    endpoint.SetListener(this);
  }

  void SendTo(Packet packet, const SocketAddress&) override {
    if (Segment segment = *Segment::Parse(packet.view()); segment.has(kSyn) && !offer_sack) {
      segment.offer.sack_permitted = false;
      packet = segment.Build(simulation.packets);
    }
    link.Send(std::move(packet));
  }
  void OnWritable() override {
    while (written < outgoing.size() && endpoint.write_room() > 0) {
      const size_t size = std::min(outgoing.size() - written, 1 + simulation.random.Next() % 5000);
      endpoint.Write(ByteView(outgoing).subspan(written, size));
      written += size;
    }
    if (written == outgoing.size()) endpoint.Shutdown();
  }
  void Send(size_t size) {
    outgoing = simulation.random.Take(size);
    OnWritable();
  }

  Simulation& simulation;
  SocketAddress address;
  Host* peer = nullptr;
  bool offer_sack = true;
  Bytes outgoing;
  size_t written = 0;
  Shared shared;
  testing::LossyLink link;
  Endpoint endpoint;
};

struct Network {
  explicit Network(uint64_t seed, const Faults& faults = {}, const Options& options = {})
      : simulation(seed),
        client(simulation, {IpAddress::V4(0xc0000201), 4000}, faults, options),
        server(simulation, {IpAddress::V4(0xc0000202), 2855}, faults, options) {
    client.peer = &server;
    server.peer = &client;
  }

  void Start(size_t up, size_t down) {
    server.endpoint.Listen(client.address.ip);
    client.endpoint.Connect(server.address);
    client.Send(up);
    server.Send(down);
  }
  void ExpectCompletion(Duration limit) {
    EXPECT_TRUE(simulation.RunUntil([&] { return client.closed && server.closed; }, limit));
    for (const Host* host : {&client, &server}) {
      EXPECT_EQ(host->events, "open;end;closed();");
      EXPECT_EQ(host->data.size(), host->peer->outgoing.size());
      EXPECT_TRUE(host->data == AsText(host->peer->outgoing));
    }
    simulation.RunFor(1s);
    EXPECT_EQ(simulation.packets.in_use(), 0);
  }
  uint64_t count(Counter counter) const { return simulation.counters[counter]; }

  Simulation simulation;
  Host client;
  Host server;
};

TEST(TcpTransfer, CleanLinkNeedsNoRetransmission) {
  Network network(1);
  network.Start(10 * kMegabyte, 10 * kMegabyte);
  network.ExpectCompletion(1s);
  EXPECT_EQ(network.count(Counter::kTcpRetransmissions), 0);
}

TEST(TcpTransfer, SurvivesEveryFaultInBothDirections) {
  const std::pair<const char*, Faults> cases[] = {
      {"loss", {.loss = 0.02}},
      {"heavy loss", {.loss = 0.1}},
      {"reordering", {.reordering = 0.2}},
      {"duplication", {.duplication = 0.2}},
      {"all", {.loss = 0.05, .duplication = 0.05, .reordering = 0.1}},
  };
  for (const auto& [name, faults] : cases) {
    for (uint64_t seed = 0; seed < 24; ++seed) {
      SCOPED_TRACE(std::string(name) + ", seed " + std::to_string(seed));
      Network network(seed, faults, {.receive_buffer = seed % 3 == 0 ? 5000U : 256 * 1024U});
      network.client.offer_sack = network.server.offer_sack = seed % 2 == 0;
      network.Start(300'000, seed % 4 == 0 ? 0 : 200'000);
      network.ExpectCompletion(600s);
    }
  }
}

TEST(TcpTransfer, RecoversFromLightLossAlmostWithoutTimeouts) {
  Network network(7, {.loss = 0.02, .delay = 1ms});
  network.Start(10 * kMegabyte, 0);
  network.ExpectCompletion(6s);
  const size_t lost = network.client.link.lost;
  EXPECT_GT(lost, 100);
  EXPECT_LT(network.count(Counter::kTcpTimeouts), lost / 20);
  EXPECT_LT(network.count(Counter::kTcpRetransmissions), lost * 3 / 2);
}

TEST(TcpTransfer, OpensAndClosesSimultaneously) {
  for (uint64_t seed = 0; seed < 40; ++seed) {
    SCOPED_TRACE(seed);
    Network network(seed, {.loss = seed == 0 ? 0 : 0.1, .duplication = 0.1, .reordering = 0.2});
    network.client.endpoint.Connect(network.server.address);
    network.server.endpoint.Connect(network.client.address);
    network.client.Send(seed * 100);
    network.server.Send(seed * 100);
    network.ExpectCompletion(120s);
  }
}

TEST(TcpTransfer, StalledReaderStopsTheWriterForAsLongAsItLikes) {
  Network network(3, {.loss = 0.02});
  network.server.appetite = 1000;
  network.Start(2 * kMegabyte, 0);
  network.simulation.RunFor(900s);
  EXPECT_GT(network.server.endpoint.unread(), 254 * 1024);
  EXPECT_LE(network.server.endpoint.unread(), 256 * 1024);
  EXPECT_LT(network.client.written, 520 * 1024);

  network.server.appetite = SIZE_MAX;
  network.server.endpoint.ResumeReading();
  network.ExpectCompletion(30s);
}

TEST(TcpTransfer, ReaderThatTakesALittleAtATimeGetsEverything) {
  Network network(4, {.loss = 0.02, .reordering = 0.05}, {.receive_buffer = 70'000});
  network.server.appetite = 0;
  network.Start(kMegabyte, 0);
  while (!network.server.closed && network.simulation.scheduler.now() < Time(60s)) {
    network.server.appetite = network.simulation.random.Next() % 3000;
    network.server.endpoint.ResumeReading();
    network.simulation.RunFor(5ms);
    ASSERT_LE(network.server.endpoint.unread(), 70'000);
  }
  network.ExpectCompletion(10s);
}

TEST(TcpTransfer, SequenceNumbersWrap) {
  Network network(5, {.loss = 0.05, .duplication = 0.05, .reordering = 0.1});
  const uint32_t initial = network.client.shared.secret().InitialSequence(
      {network.client.address, network.server.address}, Time());
  network.simulation.scheduler.AdvanceTo(Time(uint32_t{0U - initial - 100'000} * 4us));
  bool before = false;
  bool after = false;
  network.client.link.filter = [&](ByteView bytes) {
    (Segment::Parse(bytes)->seq > INT32_MAX ? before : after) = true;
    return true;
  };
  network.Start(300'000, 300'000);
  network.ExpectCompletion(120s);
  EXPECT_TRUE(before && after);
}

TEST(TcpTransfer, CarriesOnWhenThePacketPoolRunsDry) {
  for (uint64_t seed = 0; seed < 10; ++seed) {
    SCOPED_TRACE(seed);
    Network network(seed, {.loss = 0.02});
    network.simulation.packets.set_limit(0);
    network.Start(kMegabyte, kMegabyte);
    for (int i = 0; i < 100; ++i) {
      network.simulation.RunFor(50ms);
      network.simulation.packets.set_limit(network.simulation.random.Next() % 6);
    }
    EXPECT_FALSE(network.server.data.empty());
    network.simulation.packets.set_limit(8);
    network.ExpectCompletion(120s);
  }
}

TEST(TcpTransfer, BothEndsNoticeACutLink) {
  Network network(6);
  network.Start(10 * kMegabyte, 0);
  network.simulation.RunFor(100ms);
  network.client.link.faults.loss = network.server.link.faults.loss = 1;
  network.simulation.RunFor(102s);
  EXPECT_EQ(network.client.events, "open;end;closed(connection timed out);");
  EXPECT_EQ(network.server.events, "open;closed(the peer did not close its side);");
  EXPECT_EQ(network.simulation.packets.in_use(), 0);
}

}  // namespace
}  // namespace sluice::tcp
