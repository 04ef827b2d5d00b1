// What only IPv6 has: neighbour discovery, multicast listening and extension headers.

#include "dataplane/net/nd.h"
#include "tests/unit/net/link_fixture.h"

namespace sluice::net {
namespace {

constexpr size_t kUpper = kEthernetSize + kIpv6Size;
constexpr MacAddress kOtherMac = {2, 9, 9, 9, 9, 9};

class Ipv6Test : public LinkFixture {
 protected:
  Ipv6Test() : LinkFixture(false) {}

  Bytes NdFrame(const Nd& nd, const IpAddress& source, const IpAddress& destination) {
    Bytes frame = FrameOf(nd.ToPacket(sim.packets, source, destination));
    if (!destination.is_unicast()) CopyTo(frame.data(), GroupMac(destination));
    return frame;
  }
  static void MendChecksum(Bytes& frame) {
    Store16(&frame[18], frame.size() - kUpper);
    Store16(&frame[kUpper + 2], 0);
    Store16(&frame[kUpper + 2],
            TransportChecksum(Protocol::kIcmpv6, IpAddress::V6(&frame[22]),
                              IpAddress::V6(&frame[38]), ByteView(frame).subspan(kUpper)));
  }
  // `frame` with extension headers, the first of type `first`, in front of its payload.
  static Bytes Extended(Bytes frame, uint8_t first, const Bytes& headers) {
    frame[20] = first;
    frame.insert(frame.begin() + kUpper, headers.begin(), headers.end());
    Store16(&frame[18], frame.size() - kUpper);
    return frame;
  }
  MacAddress MacUsedForB() { return LoadMac(Send(at_a, AsBytes("x"), at_b.local()).back().data()); }

  const IpAddress ours = Ip("2001:db8::1");
  const IpAddress theirs = Ip("2001:db8::2");
  const IpAddress group = Ip("ff02::1:ff00:1");
};

TEST_F(Ipv6Test, SolicitsByMulticastAndTellsTheWorkerThatAsked) {
  const std::vector<Bytes> seen = Send(at_a, AsBytes("one"), at_b.local());
  ASSERT_EQ(seen.size(), 3);
  EXPECT_EQ(ToString(LoadMac(seen[0].data())), "33:33:ff:00:00:02");
  EXPECT_EQ(IpAddress::V6(&seen[0][38]), Ip("ff02::1:ff00:2"));
  EXPECT_EQ(seen[0][21], 255);
  EXPECT_EQ(Load16(&seen[1][kUpper + 4]), 0x6000);  // solicited, and overrides
  EXPECT_EQ(got_b.payloads.size(), 1);
}

TEST_F(Ipv6Test, AnswersALinkLocalSourceAndDefendsItsAddress) {
  auto answer = Inject(a, NdFrame({.target = ours, .mac = kOtherMac}, Ip("fe80::9"), group));
  ASSERT_EQ(answer.size(), 1);
  EXPECT_EQ(LoadMac(answer[0].data()), kOtherMac);
  EXPECT_EQ(IpAddress::V6(&answer[0][38]), Ip("fe80::9"));

  answer = Inject(a, NdFrame({.target = ours}, IpAddress(), group));
  ASSERT_EQ(answer.size(), 1);
  EXPECT_EQ(IpAddress::V6(&answer[0][38]), Ip("ff02::1"));
  EXPECT_EQ(Load16(&answer[0][kUpper + 4]), 0x2000);
}

TEST_F(Ipv6Test, MovesANeighbourOnlyWhenTheAdvertisementOverrides) {
  ASSERT_EQ(MacUsedForB(), b.macs[0]);
  Nd moved{.type = Nd::kAdvertisement, .target = theirs, .mac = kOtherMac};
  Inject(a, NdFrame(moved, theirs, AllNodes()));
  EXPECT_EQ(MacUsedForB(), b.macs[0]);
  moved.overrides = true;
  Inject(a, NdFrame(moved, theirs, AllNodes()));
  EXPECT_EQ(MacUsedForB(), kOtherMac);
  b.host().Announce();
  sim.RunFor(50ms);
  EXPECT_EQ(MacUsedForB(), b.macs[0]);
}

TEST_F(Ipv6Test, RefusesBrokenDiscovery) {
  const Bytes good = NdFrame({.target = ours, .mac = b.macs[0]}, theirs, group);
  const std::function<void(Bytes&)> damages[] = {
      [](Bytes& f) { f[21] = 254; },
      [](Bytes& f) { f[kUpper + 1] = 1; },
      [](Bytes& f) { f.resize(kUpper + 23); },
      [](Bytes& f) { f[kUpper + 8] = 0xff; },
      [](Bytes& f) { f[kUpper + 25] = 0; },
      [](Bytes& f) { f[kUpper + 25] = 2; },
      [](Bytes& f) { f[kUpper + 26] |= 1; },
      [](Bytes& f) { std::fill_n(&f[22], 16, 0); },
      [](Bytes& f) { f[kUpper] = Nd::kAdvertisement, f[kUpper + 4] = 0x40; },
  };
  for (const auto& damage : damages) {
    Bytes frame = good;
    damage(frame);
    MendChecksum(frame);
    ExpectDrop(Counter::kDropNdMalformed, frame);
  }
  Bytes flipped = good;
  flipped.back() ^= 1;
  ExpectDrop(Counter::kDropNdMalformed, flipped);
  ExpectDrop(Counter::kDropNdMalformed, Extended(good, 44, {58, 0, 0, 0, 0, 0, 0, 1}));
  ExpectDrop(Counter::kDropNdNotOurs, NdFrame({.target = Ip("2001:db8:9::1")}, theirs, group));
  ExpectDrop(Counter::kDropFrameNotOurs,
             NdFrame({.target = theirs}, Ip("fe80::9"), SolicitedNode(theirs)));
  EXPECT_EQ(Inject(a, good).size(), 1);
}

TEST_F(Ipv6Test, AnswersAListenerQueryInItsVersion) {
  for (const auto& [size, report] : {std::pair{24, 131}, {28, 143}}) {
    Packet query = sim.packets.Copy(Bytes(size));
    query.data()[0] = ListenerReport::kQuery;
    PrependIpv6(query, Protocol::kIcmpv6, Ip("fe80::9"), AllNodes(), 1);
    Bytes frame = FrameOf(std::move(query));
    MendChecksum(frame);
    const std::vector<Bytes> answer = Inject(a, frame);
    ASSERT_EQ(answer.size(), 1);
    EXPECT_EQ(IpAddress::V6(&answer[0][22]), Ip("fe80::ff:fe00:100"));
    EXPECT_EQ(answer[0][kUpper + 8], report);
    EXPECT_EQ(IpAddress::V6(&*(answer[0].end() - 16)), group);
    frame[21] = 2;
    ExpectDrop(Counter::kDropIcmpMalformed, frame);
  }
}

TEST_F(Ipv6Test, WalksABoundedChainOfExtensionHeaders) {
  const Bytes good = Intercept(AsBytes("hello")).at(0);
  const auto chain = [](int count) {
    Bytes headers;
    while (count-- > 0)
      Append(headers, Bytes{count == 0 ? uint8_t{17} : uint8_t{60}, 0, 1, 4, 0, 0, 0, 0});
    return headers;
  };
  Inject(a, Extended(good, 0, chain(IpHeader::kMaxExtensions)));
  Inject(a, Extended(good, 43, {17, 0, 4, 0, 0, 0, 0, 0}));
  Inject(a, Extended(good, 44, {17, 0, 0, 0, 0, 0, 0, 1}));
  EXPECT_EQ(got_a.payloads, std::vector(3, ToBytes(AsBytes("hello"))));

  const std::pair<uint8_t, Bytes> refused[] = {
      {60, chain(IpHeader::kMaxExtensions + 1)},
      {60, {0, 0, 1, 4, 0, 0, 0, 0, 17, 0, 1, 4, 0, 0, 0, 0}},  // hop-by-hop, but not first
      {60, {17, 9, 1, 4, 0, 0, 0, 0}},
      {60, {17, 0, 1, 5, 0, 0, 0, 0}},
      {60, {17, 0, 0x80, 4, 0, 0, 0, 0}},  // an option that may not be skipped
      {43, {17, 0, 0, 1, 0, 0, 0, 0}},
      {44, {44, 0, 0, 0, 0, 0, 0, 1, 17, 0, 0, 0, 0, 0, 0, 2}},
  };
  for (const auto& [first, headers] : refused) {
    ExpectDrop(Counter::kDropIpExtension, Extended(good, first, headers));
  }
}

TEST_F(Ipv6Test, TakesTheDevicesWordForAChecksumOnlyWithoutExtensionHeaders) {
  Bytes damaged = Intercept(AsBytes("hello")).at(0);
  damaged.back() ^= 1;
  for (const Bytes& frame : {Extended(damaged, 43, {17, 0, 4, 0, 0, 0, 0, 0}),
                             Extended(damaged, 44, {17, 0, 0, 0, 0, 0, 0, 1}), damaged}) {
    a.hosts[2]->Receive(0, sim.packets.Copy(frame), true);
  }
  EXPECT_EQ(count(Counter::kDropL4Checksum), 2);
  EXPECT_EQ(got_a.payloads.size(), 1);
}

TEST_F(Ipv6Test, NamesEachDrop) {
  const Bytes good = Intercept(AsBytes("hello")).at(0);
  const std::pair<Counter, std::function<void(Bytes&)>> cases[] = {
      {Counter::kDropIpMalformed, [](Bytes& f) { f.resize(kUpper - 1); }},
      {Counter::kDropIpMalformed, [](Bytes& f) { f.pop_back(); }},
      {Counter::kDropIpMalformed, [](Bytes& f) { f[14] = 0x40; }},
      {Counter::kDropIpMalformed, [](Bytes& f) { f[22] = 0xff; }},
      {Counter::kDropIpMalformed, [](Bytes& f) { f[37] = 1; }},
      {Counter::kDropIpMalformed, [](Bytes& f) { CopyTo(&f[22], Ip("192.0.2.2").v6()); }},
      {Counter::kDropIpMalformed, [](Bytes& f) { CopyTo(&f[38], Ip("192.0.2.1").v6()); }},
      {Counter::kDropIpNotOurs, [](Bytes& f) { f[53] = 77; }},
      {Counter::kDropIpProtocol, [](Bytes& f) { f[20] = 1; }},
      {Counter::kDropIcmpMalformed, [](Bytes& f) { f[20] = 58, f[kUpper] = 128; }},
      {Counter::kDropL4Checksum, [](Bytes& f) { f.back() ^= 1; }},
      {Counter::kDropL4Checksum, [](Bytes& f) { Store16(&f[kUpper + 6], 0); }},
  };
  for (const auto& [counter, damage] : cases) {
    Bytes frame = good;
    damage(frame);
    ExpectDrop(counter, frame);
  }
  EXPECT_TRUE(got_a.payloads.empty());
}

}  // namespace
}  // namespace sluice::net
