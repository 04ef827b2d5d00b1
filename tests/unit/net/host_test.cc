#include "dataplane/net/host.h"

#include <gtest/gtest.h>

#include <set>

#include "dataplane/net/arp.h"
#include "dataplane/worker/port_masks.h"
#include "tests/support/switched_network.h"

namespace sluice::net {
namespace {

using testing::InterfaceAt;

struct Inbox final : PacketReceiver {
  void OnPacket(Packet packet, const SocketAddress& remote) override {
    texts.emplace_back(AsText(packet.view()));
    source = remote;
  }
  std::vector<std::string> texts;
  SocketAddress source;
};

class HostTest : public ::testing::Test {
 protected:
  HostTest() {
    network.link.filter = [this](ByteView frame) {
      frames.push_back(ToBytes(frame));
      return connected;
    };
  }

  void Send(std::string_view text, const SocketAddress& to) {
    from_b.SendTo(sim.packets.Copy(AsBytes(text)), to);
    sim.RunFor(50ms);
  }
  Bytes GoodFrame() {
    Send("hello", at_a.local());
    inbox.texts.clear();
    return frames.back();
  }
  void Inject(const Bytes& frame) { a.host().Receive(0, sim.packets.Copy(frame)); }
  static void MendIpChecksum(Bytes& frame) {
    Store16(&frame[24], 0);
    Store16(&frame[24], Checksum().Add(ByteView(frame).subspan(14, 20)).Finish());
  }

  testing::Simulation sim;
  testing::SwitchedNetwork network{sim};
  testing::SwitchedNetwork::Machine& a = network.Add({InterfaceAt("192.0.2.1/24")});
  testing::SwitchedNetwork::Machine& b = network.Add({InterfaceAt("192.0.2.2/24")});
  Inbox inbox;
  Inbox unused;
  Socket at_a{a.interface(), Protocol::kUdp, inbox};
  Socket from_b{b.interface(), Protocol::kUdp, unused};
  std::vector<Bytes> frames;
  bool connected = true;
};

TEST_F(HostTest, TakesTheDevicesWordForAChecksum) {
  Bytes frame = GoodFrame();
  frame[42] = 'j';
  Inject(frame);
  EXPECT_EQ(sim.counters[Counter::kDropL4Checksum], 1);
  a.host().Receive(0, sim.packets.Copy(frame), true);
  EXPECT_EQ(inbox.texts, std::vector<std::string>{"jello"});
}

TEST_F(HostTest, ForeseesAFramesSocketAndReadsNoFurtherThanItsEnd) {
  const Bytes frame = GoodFrame();
  EXPECT_EQ(*a.host().Foresee(0, frame), &at_a);
  EXPECT_EQ(a.host().Foresee(1, frame), nullptr);
  for (ptrdiff_t size = 0; size < 42; ++size) {
    EXPECT_EQ(a.host().Foresee(0, Bytes(frame.begin(), frame.begin() + size)), nullptr);
  }
}

TEST(FootprintTest, CoversEveryLineOfItsFirstEightRegions) {
  alignas(64) const std::array<uint8_t, 1024> memory{};
  Footprint footprint;
  footprint.Add(&memory[63], 2).Add(&memory[128], 0).Add(&memory[192], 64);
  for (size_t line = 8; line < 16; ++line) footprint.Add(&memory[64 * line], 1);
  std::vector<size_t> lines;
  footprint.ForEachLine([&](uintptr_t line) {
    lines.push_back((line - reinterpret_cast<uintptr_t>(memory.data())) / 64);
  });
  EXPECT_EQ(lines, (std::vector<size_t>{0, 1, 3, 8, 9, 10, 11, 12, 13}));
}

TEST(ChecksumTest, MatchesTheExampleOfRfc1071) {
  const Bytes bytes = {0x00, 0x01, 0xf2, 0x03, 0xf4, 0xf5, 0xf6, 0xf7};
  EXPECT_EQ(Checksum().Add(bytes).Finish(), 0xffff - 0xddf2);
}

TEST(ChecksumTest, MatchesAPlainSumAtEverySize) {
  testing::SeededRandom random(1);
  for (size_t size = 0; size < 300; ++size) {
    for (const Bytes& bytes : {random.Take(size), Bytes(size, 0xff)}) {
      uint32_t sum = 0;
      for (size_t i = 0; i < size; ++i) sum += i % 2 == 0 ? bytes[i] << 8 : bytes[i];
      while (sum > 0xffff) sum = (sum & 0xffff) + (sum >> 16);
      ASSERT_EQ(Checksum().Add(bytes).Finish(), 0xffff - sum) << size;
    }
  }
}

TEST(PortRangeTest, EachPortHasOneOwnerAndOneMask) {
  const PortRange range{20001, 20700};
  for (const size_t workers : {1, 2, 3, 7}) {
    for (uint16_t port = 19990; port < 20710; ++port) {
      for (size_t index = 0; index < workers; ++index) {
        const PortRange slice = range.SliceOf(index, workers);
        ASSERT_EQ(slice.Contains(port),
                  range.Contains(port) && range.OwnerOf(port, workers) == index);
        const auto matches = std::ranges::count_if(
            worker::MasksFor(slice), [&](auto rule) { return (port & rule.mask) == rule.value; });
        ASSERT_EQ(matches, slice.Contains(port) ? 1 : 0);
      }
    }
  }
}

TEST_F(HostTest, HoldsADatagramUntilArpAnswers) {
  Send("one", at_a.local());
  Send("two", at_a.local());
  EXPECT_EQ(inbox.texts, (std::vector<std::string>{"one", "two"}));
  EXPECT_EQ(inbox.source, from_b.local());
  EXPECT_EQ(frames.size(), 4);  // request, reply and two datagrams
}

TEST_F(HostTest, CountsWhatADeadNeighbourNeverGot) {
  connected = false;
  for (int i = 0; i < 100; ++i) from_b.SendTo(sim.packets.Copy(AsBytes("x")), at_a.local());
  EXPECT_EQ(sim.packets.in_use(), 0) << "what waits takes no buffer";
  sim.RunFor(5s);
  EXPECT_EQ(frames.size(), Neighbours::kMaxProbes);
  EXPECT_EQ(sim.counters[Counter::kDropNeighbourUnresolved], 100);
  EXPECT_EQ(sim.packets.in_use(), 0);
  connected = true;
  Send("back", at_a.local());
  EXPECT_EQ(inbox.texts, std::vector<std::string>{"back"});
}

TEST_F(HostTest, FollowsAnAnnouncedMacAndForgetsAnIdleNeighbour) {
  GoodFrame();
  const MacAddress moved = {2, 9, 9, 9, 9, 9};
  const Arp announcement{
      .sender_mac = moved, .sender_ip = at_a.local().ip, .target_ip = at_a.local().ip};
  b.host().Receive(0, announcement.ToFrame(sim.packets));
  Send("moved", at_a.local());
  EXPECT_EQ(LoadMac(frames.back().data()), moved);
  sim.RunFor(40s);
  Send("found again", at_a.local());
  EXPECT_EQ(inbox.texts, std::vector<std::string>{"found again"});
}

TEST_F(HostTest, FindsAMacThatChangedInSilenceWithinFiveSeconds) {
  GoodFrame();
  b.interface().neighbours().Learn({at_a.local().ip, MacAddress{2, 9, 9, 9, 9, 9}});
  Send("lost", at_a.local());
  sim.RunFor(5s);
  Send("found", at_a.local());
  EXPECT_EQ(inbox.texts, std::vector<std::string>{"found"});
}

TEST_F(HostTest, SendsToOtherNetworksOnlyThroughANextHop) {
  const SocketAddress far{*IpAddress::Parse("203.0.113.5"), 9};
  Send("lost", far);
  EXPECT_EQ(sim.counters[Counter::kDropNoRoute], 1);

  InterfacePlan routed = InterfaceAt("192.0.2.3/24");
  routed.next_hop = at_a.local().ip;
  Socket socket(network.Add({routed}).interface(), Protocol::kUdp, unused);
  socket.SendTo(sim.packets.Copy(AsBytes("routed")), far);
  sim.RunFor(50ms);
  EXPECT_EQ(LoadMac(frames.back().data()), a.macs[0]);
  EXPECT_EQ(Load32(&frames.back()[30]), far.ip.v4());
}

TEST_F(HostTest, ReachesItsOwnPortsOnlyWithHairpin) {
  at_a.SendTo(sim.packets.Copy(AsBytes("refused")), at_a.local());
  EXPECT_EQ(sim.counters[Counter::kDropNoRoute], 1);

  InterfacePlan plan = InterfaceAt("192.0.2.3/24");
  plan.hairpin = true;
  const auto& hosts = network.Add({plan}, 2).hosts;
  Socket from(*hosts[0]->FindRealm("").front(), Protocol::kUdp, unused);
  Socket same_worker(*hosts[0]->FindRealm("").front(), Protocol::kUdp, inbox);
  Socket other_worker(*hosts[1]->FindRealm("").front(), Protocol::kUdp, inbox);
  from.SendTo(sim.packets.Copy(AsBytes("near")), same_worker.local());
  from.SendTo(sim.packets.Copy(AsBytes("far")), other_worker.local());
  sim.RunFor(10ms);
  EXPECT_EQ(inbox.texts, (std::vector<std::string>{"near", "far"}));
  EXPECT_TRUE(frames.empty());
}

TEST_F(HostTest, NamesEachDrop) {
  const Bytes good = GoodFrame();
  const std::pair<Counter, std::function<void(Bytes&)>> cases[] = {
      {Counter::kDropFrameMalformed, [](Bytes& f) { f.resize(13); }},
      {Counter::kDropFrameMalformed, [](Bytes& f) { f[6] |= 1; }},
      {Counter::kDropFrameNotOurs, [](Bytes& f) { f[5] ^= 0x40; }},
      {Counter::kDropEthertype, [](Bytes& f) { f[12] = 0x88; }},
      {Counter::kDropArpMalformed, [](Bytes& f) { f[13] = 0x06; }},
      {Counter::kDropIpMalformed, [](Bytes& f) { f.pop_back(); }},
      {Counter::kDropIpMalformed, [](Bytes& f) { f[14] = 0x44; }},
      {Counter::kDropIpMalformed, [](Bytes& f) { f[26] = 224; }},
      {Counter::kDropIpMalformed, [](Bytes& f) { f[29] = 1, MendIpChecksum(f); }},
      {Counter::kDropIpChecksum, [](Bytes& f) { f[24] ^= 1; }},
      {Counter::kDropIpNotOurs, [](Bytes& f) { f[33] = 77, MendIpChecksum(f); }},
      {Counter::kDropIpFragment, [](Bytes& f) { f[20] = 0x20, MendIpChecksum(f); }},
      {Counter::kDropIpProtocol, [](Bytes& f) { f[23] = 132, MendIpChecksum(f); }},
      {Counter::kDropIcmpMalformed, [](Bytes& f) { f[23] = 1, MendIpChecksum(f); }},
      {Counter::kDropL4Malformed, [](Bytes& f) { f[23] = 6, MendIpChecksum(f); }},
      {Counter::kDropL4Malformed, [](Bytes& f) { ++f[39]; }},
      {Counter::kDropL4Checksum, [](Bytes& f) { f.back() ^= 1; }},
      {Counter::kDropUdpPortClosed, [](Bytes& f) { f[36] = 1, f[40] = f[41] = 0; }},
  };
  for (const auto& [counter, damage] : cases) {
    Bytes frame = good;
    damage(frame);
    const uint64_t before = sim.counters[counter];
    Inject(frame);
    EXPECT_EQ(sim.counters[counter], before + 1) << kCounters[static_cast<size_t>(counter)].name;
  }
  EXPECT_TRUE(inbox.texts.empty());
  EXPECT_EQ(sim.packets.in_use(), 0);
}

TEST_F(HostTest, IgnoresEthernetPadding) {
  Bytes frame = GoodFrame();
  frame.resize(60, 0xaa);
  Inject(frame);
  EXPECT_EQ(inbox.texts, std::vector<std::string>{"hello"});
}

TEST_F(HostTest, LimitsEchoRepliesAndLearnsNoNeighbourFromThem) {
  Bytes frame = GoodFrame();
  frame[23] = 1;
  MendIpChecksum(frame);
  Store32(&frame[34], 0x08000000);
  Store16(&frame[36], Checksum().Add(ByteView(frame).subspan(34)).Finish());
  frames.clear();
  for (int i = 0; i < Host::kMaxEchoRepliesPerSecond + 5; ++i) Inject(frame);
  ASSERT_EQ(frames.size(), Host::kMaxEchoRepliesPerSecond);
  EXPECT_EQ(frames.back()[34], 0);
  EXPECT_EQ(Checksum().Add(ByteView(frames.back()).subspan(34)).Finish(), 0);
  EXPECT_EQ(sim.counters[Counter::kDropIcmpRate], 5);
  EXPECT_EQ(a.interface().neighbours().Find(from_b.local().ip), nullptr);
}

TEST_F(HostTest, ReusesAPortLast) {
  std::set<uint16_t> ports;
  for (int i = 0; i < 99; ++i)
    ports.insert(Socket(a.interface(), Protocol::kUdp, unused).local().port);
  EXPECT_EQ(ports.size(), 99);
  EXPECT_FALSE(ports.contains(at_a.local().port));
  EXPECT_EQ(a.interface().free_ports(), 99);
}

}  // namespace
}  // namespace sluice::net
