// VLANs, several addresses, fragments and path MTU, each in both versions of IP.

#include <random>

#include "dataplane/net/fragmenter.h"
#include "tests/unit/net/link_fixture.h"

namespace sluice::net {
namespace {

class RealmTest : public LinkFixture, public ::testing::WithParamInterface<int> {
 protected:
  RealmTest() : LinkFixture(GetParam() == 4) {}

  InterfacePlan PlanAt(int host, uint16_t vlan = 0) const {
    const std::string number = std::to_string(host);
    InterfacePlan plan =
        testing::InterfaceAt(v4 ? "192.0.2." + number + "/24" : "2001:db8::" + number + "/64");
    plan.realm += "-" + std::to_string(vlan);
    plan.vlan = vlan;
    return plan;
  }
  Bytes Datagram(ByteView payload) const {
    Bytes datagram(kUdpSize);
    Append(datagram, payload);
    Store16(datagram.data(), at_b.local().port);
    Store16(&datagram[2], at_a.local().port);
    Store16(&datagram[4], datagram.size());
    Store16(&datagram[6],
            TransportChecksum(Protocol::kUdp, at_b.local().ip, at_a.local().ip, datagram));
    return datagram;
  }
  // Frames from `b` to `a`, with `step` bytes of the datagram in each.
  std::vector<Bytes> Cut(const Bytes& datagram, size_t step, uint32_t id, Ecn ecn = Ecn::kNotEct) {
    const IpHeader ip{.source = at_b.local().ip,
                      .destination = at_a.local().ip,
                      .id = id,
                      .protocol = Protocol::kUdp,
                      .traffic_class = TrafficClass::Of(46, ecn)};
    std::vector<Bytes> pieces;
    SendInFragments(sim.packets, ip, datagram, step + (v4 ? 20 : 48),
                    [&](Packet piece) { pieces.push_back(FrameOf(std::move(piece))); });
    return pieces;
  }
  void InjectAll(const std::vector<Bytes>& pieces) {
    for (const Bytes& piece : pieces) Inject(a, piece);
  }
  // What a router says to `a` of a frame that it dropped.
  Bytes TooBigFor(const Bytes& dropped, uint32_t mtu, size_t quoted = 64) {
    Packet message = sim.packets.Copy(ByteView(dropped).subspan(kEthernetSize, quoted));
    Store64(message.Prepend(kIcmpSize), uint64_t{v4 ? 0x0304U : 0x0200U} << 48 | mtu);
    const IpAddress router = Ip(v4 ? "203.0.113.1" : "fe80::1");
    const IpAddress to = at_a.local().ip;
    if (v4) {
      Store16(message.data() + 2, Checksum().Add(message.view()).Finish());
      PrependIpv4(message, Protocol::kIcmp, router, to);
    } else {
      Store16(message.data() + 2, TransportChecksum(Protocol::kIcmpv6, router, to, message.view()));
      PrependIpv6(message, Protocol::kIcmpv6, router, to);
    }
    return FrameOf(std::move(message));
  }

  const bool v4 = GetParam() == 4;
  const size_t header_size = v4 ? 20 : 40;
};

INSTANTIATE_TEST_SUITE_P(Ip, RealmTest, ::testing::Values(4, 6),
                         ::testing::PrintToStringParamName());

TEST_P(RealmTest, CarriesTheTrafficClassButDoesNotPassItOn) {
  Packet packet = sim.packets.Copy(AsBytes("x"));
  packet.set_send_class({0xb9});
  const Bytes frame = Send(at_b, std::move(packet), at_a.local()).back();
  EXPECT_EQ(Load16(&frame[14]), v4 ? 0x45b9 : 0x6b90);
  EXPECT_EQ(got_a.last.received_class().byte, 0xb9);
  EXPECT_EQ(got_a.last.send_class().byte, 0);
}

TEST_P(RealmTest, SharesAPortNumberBetweenUdpAndTcp) {
  const size_t free_ports = InterfaceOf(a, 2).free_ports();
  Collector got_tcp;
  Socket from(b.interface(), Protocol::kTcp, got_b);
  {
    const Socket tcp(at_a, got_tcp);
    EXPECT_EQ(InterfaceOf(a, 2).free_ports(), free_ports);
    Send(from, Bytes(kTcpSize), at_a.local());
  }
  Send(from, Bytes(kTcpSize), at_a.local());
  Send(at_b, AsBytes("udp"), at_a.local());
  EXPECT_EQ(got_tcp.payloads.size(), 1);
  EXPECT_EQ(count(Counter::kDropTcpPortClosed), 1);
  EXPECT_EQ(got_a.payloads.size(), 1);
  EXPECT_EQ(InterfaceOf(a, 2).free_ports(), free_ports);
}

TEST_P(RealmTest, KeepsTheSameAddressApartOnTwoVlans) {
  Machine& trunk = network.Add({PlanAt(3, 10), PlanAt(3, 20)}, 2);
  Socket on_10(InterfaceOf(trunk, 1, 0), Protocol::kUdp, got_a, 20060);
  Socket on_20(InterfaceOf(trunk, 1, 1), Protocol::kUdp, got_b, 20060);
  Collector got_peer;
  Socket peer(network.Add({PlanAt(4, 20)}).interface(), Protocol::kUdp, got_peer);

  const std::vector<Bytes> seen = Send(peer, Bytes(2000, 'v'), on_20.local());
  for (const Bytes& frame : seen) EXPECT_EQ(Load32(&frame[12]), 0x81000014);
  EXPECT_EQ(got_b.payloads, std::vector<Bytes>{Bytes(2000, 'v')});
  Send(on_10, AsBytes("lost"), peer.local());
  Send(on_20, AsBytes("back"), peer.local());
  Send(at_b, AsBytes("untagged"), on_20.local());
  EXPECT_EQ(got_peer.payloads, std::vector<Bytes>{ToBytes(AsBytes("back"))});
  EXPECT_TRUE(got_a.payloads.empty());
  EXPECT_EQ(got_b.payloads.size(), 1);
}

TEST_P(RealmTest, TakesAPriorityTagAndCountsAnUnknownVlan) {
  Bytes frame = Intercept(AsBytes("x")).at(0);
  frame.insert(frame.begin() + 12, {0x81, 0x00, 0xa0, 0x00});
  Inject(a, frame);
  EXPECT_EQ(got_a.payloads.size(), 1);
  frame[15] = 7;
  ExpectDrop(Counter::kDropVlan, frame);
  frame.resize(17);
  ExpectDrop(Counter::kDropFrameMalformed, frame);
}

TEST_P(RealmTest, HairpinsBetweenItsAddressesAndWorkersOnlyIfAllowed) {
  for (const bool hairpin : {false, true}) {
    std::vector plans = {PlanAt(3, 10), PlanAt(4, 10)};
    for (InterfacePlan& plan : plans) plan.realm = "core", plan.hairpin = hairpin;
    Machine& machine = network.Add(plans, 2);
    Socket from(InterfaceOf(machine, 0, 0), Protocol::kUdp, got_b);
    Socket to(InterfaceOf(machine, 1, 1), Protocol::kUdp, got_a);
    for (const size_t size : {10, 2000}) EXPECT_TRUE(Send(from, Bytes(size), to.local()).empty());
    EXPECT_EQ(got_a.payloads.size(), hairpin ? 2 : 0);
    EXPECT_EQ(count(Counter::kDropNoRoute), 2);
  }
}

TEST_P(RealmTest, ReassemblesInAnyOrderFromAnyQueue) {
  std::mt19937 order(1);
  for (uint32_t id = 0; id < 40; ++id) {
    const Bytes payload =
        sim.random.Take(id % 2 == 0 ? 1200 : Reassembler::kMaxDatagramSize - kUdpSize);
    std::vector<Bytes> pieces = Cut(Datagram(payload), 512, id);
    std::ranges::shuffle(pieces, order);
    pieces.insert(pieces.begin(), pieces.front());
    for (const Bytes& piece : pieces) {
      a.hosts[order() % 3]->Receive(0, sim.packets.Copy(piece));
      sim.RunFor(1ms);
    }
    ASSERT_EQ(std::exchange(got_a.payloads, {}), std::vector<Bytes>{payload});
    EXPECT_EQ(got_a.last.received_class().code_point(), 46);
  }
  EXPECT_EQ(count(Counter::kIpReassembled), 40);
}

TEST_P(RealmTest, RelaysAReassembledDatagramInThePoolsBuffers) {
  for (const size_t size : {1000, 1472, 9000}) {
    const Bytes payload = sim.random.Take(size);
    // Until one is put together on the socket's own worker, and so lies on the heap.
    uint32_t id = 0;
    do InjectAll(Cut(Datagram(payload), 512, ++id));
    while (got_a.last.IsFrom(sim.packets) && id < 20);
    ASSERT_FALSE(got_a.last.IsFrom(sim.packets));
    for (const Bytes& frame : Send(at_a, std::move(got_a.last), at_b.local())) {
      EXPECT_LE(frame.size(), kEthernetSize + kMtu);
    }
    EXPECT_EQ(std::exchange(got_b.payloads, {}), std::vector<Bytes>{payload});
  }
  EXPECT_EQ(count(Counter::kIpFragmented), v4 ? 1 : 2);
}

TEST_P(RealmTest, DropsADatagramWhoseFragmentsDisagree) {
  const Bytes datagram = Datagram(sim.random.Take(1500));
  const Bytes other = Datagram(sim.random.Take(1500));
  const std::vector<Bytes> intruders = {
      Cut(datagram, 256, 0)[1],                   // overlaps
      Cut(other, 512, 1)[0],                      // the same place, with other bytes
      Cut(Bytes(4000), 512, 2)[4],                // beyond the end
      Cut(Bytes(1000), 512, 3)[1],                // a second end
      Cut(datagram, 512, 4, Ecn::kCongestion)[1]  // a mark on a flow without ECN
  };
  for (uint32_t id = 0; id < intruders.size(); ++id) {
    const std::vector<Bytes> pieces = Cut(datagram, 512, id);
    InjectAll({pieces[0], pieces[2]});
    ExpectDrop(Counter::kDropIpFragment, intruders[id]);
    InjectAll(pieces);
  }
  InjectAll(Cut(Datagram(Bytes(Reassembler::kMaxDatagramSize)), 1024, 10));
  InjectAll(Cut(Datagram(Bytes(8 * Reassembler::kMaxFragments)), 8, 11));
  EXPECT_TRUE(got_a.payloads.empty());
  EXPECT_EQ(count(Counter::kIpReassembled), 0);
}

TEST_P(RealmTest, KeepsACongestionMarkOfAnyFragment) {
  const Bytes datagram = Datagram(Bytes(1500));
  std::vector<Bytes> pieces = Cut(datagram, 512, 1, Ecn::kEct0);
  pieces[1] = Cut(datagram, 512, 1, Ecn::kCongestion)[1];
  InjectAll(pieces);
  EXPECT_EQ(got_a.last.received_class().ecn(), Ecn::kCongestion);
}

TEST_P(RealmTest, BoundsIncompleteDatagramsByCountBytesAndTime) {
  Reassembler reassembler(sim.runtime);
  const auto flood = [&](uint32_t first_id, uint16_t offset) {
    for (uint32_t id = first_id; id < first_id + 1000; ++id) {
      IpHeader ip{.source = at_b.local().ip, .id = id, .offset = offset, .more_fragments = true};
      EXPECT_FALSE(reassembler.Add({}, ip, Bytes(8)));
    }
  };
  flood(0, 0);
  EXPECT_EQ(reassembler.datagrams(), Reassembler::kMaxDatagrams);
  flood(1000, Reassembler::kMaxDatagramSize - 8);
  EXPECT_EQ(reassembler.bytes(), Reassembler::kMaxBytes);
  EXPECT_EQ(count(Counter::kDropIpReassemblyFull), 2000 - 128);
  sim.RunFor(Reassembler::kTimeLimit + 1ms);
  EXPECT_EQ(count(Counter::kDropIpReassemblyTimeout), 128);
  EXPECT_EQ(reassembler.bytes() + reassembler.datagrams(), 0);
}

TEST_P(RealmTest, FragmentsForAPathUntilTheMessageExpires) {
  const Bytes payload = sim.random.Take(1400);
  const Bytes dropped = Send(at_a, payload, at_b.local()).back();
  Inject(a, TooBigFor(dropped, 1300));
  EXPECT_EQ(count(Counter::kPathMtuLowered), 1);
  const std::vector<Bytes> pieces = Send(at_a, payload, at_b.local());
  ASSERT_EQ(pieces.size(), 2);
  EXPECT_EQ(pieces[0].size() - kEthernetSize, v4 ? 1300 : 1296);
  EXPECT_EQ(got_b.payloads, std::vector(2, payload));
  Inject(a, TooBigFor(pieces[0], 1280));
  EXPECT_EQ(Send(at_a, payload, at_b.local())[0].size() - kEthernetSize, v4 ? 1276 : 1280);

  Socket bystander(InterfaceOf(a, 2), Protocol::kUdp, got_a);
  EXPECT_EQ(Send(bystander, payload, at_b.local()).size(), 1);
  sim.RunFor(Interface::kPathMtuLifetime);
  EXPECT_EQ(Send(at_a, payload, at_b.local()).back(), dropped);
}

TEST_P(RealmTest, IgnoresAPathMtuMessageThatCannotBeTrue) {
  const Bytes dropped = Send(at_a, Bytes(1400), at_b.local()).back();
  const size_t udp = kEthernetSize + header_size;
  // The last byte of each address and port.
  for (const size_t at : {udp - (v4 ? 5 : 17), udp - 1, udp + 1, udp + 3}) {
    Bytes forged = dropped;
    forged[at] ^= 1;
    ExpectDrop(Counter::kDropIcmpUnmatched, TooBigFor(forged, 1300));
  }
  for (const uint32_t mtu : {0, v4 ? 575 : 1279, 1460}) {
    ExpectDrop(Counter::kDropIcmpUnmatched, TooBigFor(dropped, mtu));
  }
  for (size_t quoted = 0; quoted < header_size + 8; ++quoted) {
    ExpectDrop(Counter::kDropIcmpUnmatched, TooBigFor(dropped, 1300, quoted));
  }
  EXPECT_EQ(Send(at_a, Bytes(1400), at_b.local()).size(), 1);
}

TEST_P(RealmTest, LeavesTheSizeOfSegmentsToTcp) {
  Socket tcp(at_a, got_a);
  EXPECT_EQ(tcp.tcp_mss(), v4 ? 1460 : 1440);
  Bytes segment(1400);
  Store32(&segment[4], 77);
  Inject(a, TooBigFor(Send(tcp, segment, at_b.local()).back(), 1300));
  EXPECT_EQ(got_a.too_big, at_b.local().ToString() + (v4 ? " 77 1280" : " 77 1260"));
  EXPECT_TRUE(Send(tcp, Bytes(1490), at_b.local()).empty());
  EXPECT_EQ(count(Counter::kDropTooBig), 1);
}

}  // namespace
}  // namespace sluice::net
