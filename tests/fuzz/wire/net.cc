// Ethernet frames into a host of two workers, up to its sockets, and what it sends in return.

#include <deque>
#include <optional>

#include "dataplane/net/arp.h"
#include "dataplane/net/capture.h"
#include "dataplane/net/headers.h"
#include "dataplane/net/icmp.h"
#include "dataplane/net/nd.h"
#include "dataplane/net/pinger.h"
#include "dataplane/net/tap.h"
#include "tests/fuzz/target.h"
#include "tests/fuzz/wire/rig.h"
#include "tests/support/switched_network.h"

namespace sluice::fuzz {
namespace {

using net::IpHeader;
using net::Protocol;

enum class NetStep : uint8_t { kFrame, kPiece, kPieces, kSend, kPing, kWait, kAnnounce, kStarve };

constexpr MacAddress kHostMac = {2, 0, 0, 0, 1, 0};
constexpr MacAddress kNeighbourMac = {2, 0, 0, 0, 9, 0};
constexpr uint8_t kWithCapture = 0xca;
constexpr uint16_t kFarPort = 4000;
// Of the first worker, and of the second.
constexpr std::array<uint16_t, 2> kOpenPorts = {20000, 20050};

struct Side {
  IpAddress ours;
  IpAddress theirs;
  uint16_t vlan = 0;
};

// One for each interface.
const std::array<Side, 3>& Sides() {
  const auto ip = [](std::string_view text) { return *IpAddress::Parse(text); };
  static const std::array<Side, 3> sides = {{{ip("192.0.2.1"), ip("192.0.2.2")},
                                             {ip("2001:db8::1"), ip("2001:db8::2")},
                                             {ip("198.51.100.1"), ip("203.0.113.2"), 7}}};
  return sides;
}

std::vector<net::InterfacePlan> InterfacePlans() {
  static const std::vector<net::InterfacePlan> plans = [] {
    std::vector all = {testing::InterfaceAt("192.0.2.1/24"), testing::InterfaceAt("2001:db8::1/64"),
                       testing::InterfaceAt("198.51.100.1/24")};
    all[0].hairpin = true;
    all[2].vlan = Sides()[2].vlan;
    all[2].next_hop = IpAddress::Parse("198.51.100.254");
    return all;
  }();
  return plans;
}

Bytes Joined(ByteView first, ByteView second) { return Seed().Rest(first).Rest(second).bytes(); }

// Without its checksum. `fragment` is IPv4's second word.
Bytes IpPacket(const IpAddress& from, const IpAddress& to, Protocol protocol, ByteView payload,
               uint8_t hop_limit = 255, uint32_t fragment = 0) {
  Seed out;
  if (from.is_v4()) {
    out.U16(0x4500).U16(net::kIpv4Size + payload.size()).U32(fragment).U8(hop_limit);
    out.Choice(protocol).U16(0).U32(from.v4()).U32(to.v4());
  } else {
    out.U32(0x60000000).U16(payload.size()).Choice(protocol).U8(hop_limit);
    out.Rest(from.v6()).Rest(to.v6());
  }
  return out.Rest(payload).bytes();
}

Bytes Framed(const Side& side, uint16_t type, ByteView packet, const MacAddress& to = kHostMac) {
  Seed out;
  out.Rest(to).Rest(kNeighbourMac);
  if (side.vlan != 0) out.U16(net::kEtherTypeVlan).U16(side.vlan);
  return out.U16(type).Rest(packet).bytes();
}

Bytes IpFrame(const Side& side, Protocol protocol, ByteView payload, uint32_t fragment = 0) {
  return Framed(side, net::EtherTypeOf(side.ours),
                IpPacket(side.theirs, side.ours, protocol, payload, 255, fragment));
}

Bytes FragmentFrame(const Side& side, Protocol protocol, uint16_t id, size_t offset, bool more,
                    ByteView data) {
  if (side.ours.is_v4()) {
    return IpFrame(side, protocol, data, uint32_t{id} << 16 | (more ? 0x2000 : 0) | offset / 8);
  }
  return IpFrame(side, Protocol::kFragment,
                 Seed().Choice(protocol).U8(0).U16(offset | more).U32(id).Rest(data).bytes());
}

Bytes UdpDatagram(uint16_t from, uint16_t to, ByteView payload) {
  return Seed().U16(from).U16(to).U16(net::kUdpSize + payload.size()).U16(0).Rest(payload).bytes();
}

// Sets the checksums that the frame has room for. True if it holds a whole UDP or TCP segment.
bool SetChecksums(MutableByteView frame) {
  if (frame.size() < net::kEthernetSize + net::kVlanTagSize) return false;
  const size_t tag = Load16(&frame[12]) == net::kEtherTypeVlan ? net::kVlanTagSize : 0;
  const uint16_t type = Load16(&frame[12 + tag]);
  const MutableByteView packet = frame.subspan(net::kEthernetSize + tag);
  IpHeader ip;
  const bool v4 = type == net::kEtherTypeIpv4;
  if (!(v4 ? ip.ReadV4(packet)
           : type == net::kEtherTypeIpv6 && ip.ReadV6(packet) &&
                 ip.SkipExtensions(packet.subspan(net::kIpv6Size))) ||
      ip.size + ip.payload_size > packet.size()) {
    return false;
  }
  if (v4) {
    Store16(&packet[10], 0);
    Store16(&packet[10], net::Checksum().Add(packet.first(ip.size)).Finish());
  }
  const MutableByteView payload = packet.subspan(ip.size, ip.payload_size);
  const size_t at = ip.protocol == Protocol::kUdp ? 6 : ip.protocol == Protocol::kTcp ? 16 : 2;
  if (ip.is_fragment() || payload.size() < at + 2) return false;
  Store16(&payload[at], 0);
  const uint16_t sum =
      at == 2 ? net::IcmpChecksum(ip, payload)
              : net::TransportChecksum(ip.protocol, ip.source, ip.destination, payload);
  Store16(&payload[at], at == 6 && sum == 0 ? 0xffff : sum);
  return at != 2;
}

void CheckSentFrame(ByteView frame) {
  Check(frame.size() >= net::kEthernetSize + net::kVlanTagSize, "a frame has its header");
  Check(net::LoadMac(&frame[6]) == kHostMac, "a frame is from our MAC");
  const size_t tag = Load16(&frame[12]) == net::kEtherTypeVlan ? net::kVlanTagSize : 0;
  const ByteView packet = frame.subspan(net::kEthernetSize + tag);
  Check(packet.size() <= net::kMtu, "a frame fits the MTU");
  if (Load16(&frame[12 + tag]) == net::kEtherTypeArp) {
    return Check(net::Arp::Parse(packet).has_value(), "our ARP parses");
  }
  IpHeader ip;
  Check(ip.ReadV4(packet) || ip.ReadV6(packet), "our IP header parses");
  Check(ip.size + ip.payload_size == packet.size(), "our IP header tells the size");
  Check((tag != 0) == (ip.source == Sides()[2].ours), "a packet stays in its VLAN");
  Bytes summed = ToBytes(frame);
  SetChecksums(summed);
  Check(AsText(summed) == AsText(frame), "our checksums are right");
}

class NetRig final : private PacketReceiver {
 public:
  NetRig(testing::Simulation& simulation, bool with_capture) : sim_(simulation) {
    network_.link.filter = [this](ByteView frame) {
      CheckSentFrame(frame);
      tap_.OnSent(0, frame, 0);
      return false;
    };
    PacketReceiver& receiver = *this;
    for (size_t worker = 0; worker < kOpenPorts.size(); ++worker) {
      for (const auto& interface : machine_.hosts[worker]->interfaces()) {
        udp_.emplace_back(*interface, Protocol::kUdp, receiver, kOpenPorts[worker]);
        tcp_.emplace_back(udp_.back(), receiver);
      }
    }
    machine_.host().set_closed_tcp_port_handler([this](Packet segment, PacketSender& sender,
                                                       const SocketAddress&,
                                                       const SocketAddress& to) {
      ++delivered_;
      sender.SendTo(std::move(segment), to);
    });
    if (!with_capture) return;
    capture_.emplace(net::Capture::Filter{.by_port = true, .snap_length = 96});
    tap_.Add(*capture_, [] {
      return std::vector<net::LocalPort>{{{}, {Sides()[0].ours, kOpenPorts[0]}},
                                         {{}, {Sides()[1].ours, kOpenPorts[0]}}};
    });
  }

  void Step(Input& input) {
    switch (input.Choice(NetStep::kStarve)) {
      case NetStep::kFrame:
        return TakeFrame(input);
      case NetStep::kPiece:
        return TakePiece(input, 1);
      case NetStep::kPieces:
        return TakePiece(input, std::min<int>(input.U8() * 4, std::exchange(flood_, 0)));
      case NetStep::kSend:
        return Send(input);
      case NetStep::kPing:
        return Ping(input);
      case NetStep::kWait:
        return Stride(sim_, patience_.Take(input), 250ms);
      case NetStep::kAnnounce:
        return machine_.host().Announce();
      case NetStep::kStarve:
        return LimitPool(sim_.packets, input);
    }
  }

 private:
  void TakeFrame(Input& input) {
    const uint8_t how = input.U8();
    Bytes frame = input.Blob();
    frame.resize(std::min(frame.size(), PacketPool::kDataRoom));
    only_pieces_ = false;
    const bool is_segment = (how & 2) == 0 && SetChecksums(frame);
    const uint64_t before = Outcomes();
    if (Receive(how & 1, frame, (how & 4) != 0) && is_segment) {
      Check(Outcomes() > before, "a segment is delivered, or its drop is counted");
    }
  }

  // A stretch of a UDP datagram of the pattern, whose size is its id. Each repeat has the next id.
  void TakePiece(Input& input, int repeats) {
    const uint8_t how = input.U8();
    const Side& side = Sides()[how / 4 % Sides().size()];
    const uint16_t id = input.U16() % (net::Reassembler::kMaxDatagramSize + 64);
    const size_t offset = std::min<size_t>(input.U16(), id + net::kUdpSize) & ~size_t{7};
    const size_t size = std::min<size_t>(input.U8() * 8, 1480);
    Bytes whole = UdpDatagram(kFarPort, kOpenPorts[how / 2 % 2], PatternFrom(id, id));
    // IPv4 goes without, so that wrong bytes are not merely dropped.
    if (!side.ours.is_v4()) {
      Store16(&whole[6], net::TransportChecksum(Protocol::kUdp, side.theirs, side.ours, whole));
    }
    const ByteView data = ByteView(whole).subspan(offset, std::min(size, whole.size() - offset));
    const bool more = offset + data.size() < whole.size();
    if (repeats > 1) only_pieces_ = false;
    for (int i = 0; i < repeats; ++i) {
      Bytes frame = FragmentFrame(side, Protocol::kUdp, id + i, offset, more, data);
      SetChecksums(frame);
      Receive(how & 1, frame, false);
    }
  }

  bool Receive(size_t worker, ByteView frame, bool verified) {
    Packet packet = TightPacket(sim_.packets, frame);
    if (!packet) return false;
    net::Host& host = *machine_.hosts[worker];
    host.Foresee(0, packet.view());
    tap_.BeforeReceive(0, packet.view(), 0);
    host.Receive(0, std::move(packet), verified);
    tap_.AfterReceive();
    sim_.scheduler.RunTasks();
    return true;
  }

  void Send(Input& input) {
    const uint8_t how = input.U8();
    const size_t index = how % udp_.size();
    const Side& side = Sides()[index % Sides().size()];
    const size_t size = input.U16() % PacketPool::kDataRoom;
    Packet packet = sim_.packets.Copy(PatternFrom(size, size));
    if (!packet) return;
    const bool to_ourselves = how >= 0x80;
    udp_[index].SendTo(std::move(packet), to_ourselves ? SocketAddress{side.ours, kOpenPorts[1]}
                                                       : SocketAddress{side.theirs, kFarPort});
    sim_.scheduler.RunTasks();
  }

  void Ping(Input& input) {
    const size_t index = input.U8() % Sides().size();
    const net::Pinger::Echo echo{index, Sides()[index].theirs, 4, 1};
    pinger_.Forget(echo);
    pinger_.Expect(echo, [](const std::string&) {});
    pinger_.Send(echo);
  }

  uint64_t Outcomes() const {
    uint64_t sum = delivered_;
    for (const CounterInfo& counter : kCounters) {
      if (net::Tap::IsDropReason(counter.id)) sum += sim_.counters[counter.id];
    }
    return sum;
  }

  void OnPacket(Packet packet, const SocketAddress& remote) override {
    ++delivered_;
    Check(remote.ip.is_unicast(), "a datagram is from a host");
    Check(packet.size() <= net::Reassembler::kMaxDatagramSize, "a datagram is within the limit");
    Check(!only_pieces_ || IsPatternFrom(packet.size(), packet.view()),
          "a datagram is the one that was cut up");
  }

  testing::Simulation& sim_;
  std::optional<net::Capture> capture_;
  net::Tap tap_{sim_.runtime};
  testing::SwitchedNetwork network_{sim_};
  testing::SwitchedNetwork::Machine& machine_ = network_.Add(InterfacePlans(), kOpenPorts.size());
  net::Pinger pinger_{sim_.runtime, machine_.host()};
  std::deque<net::Socket> udp_;
  std::deque<net::Socket> tcp_;
  Patience patience_{40s};
  // One flood an input, large enough to fill a worker's reassembler.
  int flood_ = 1020;
  uint64_t delivered_ = 0;
  bool only_pieces_ = true;
};

void RunNet(ByteView bytes) {
  Input input(bytes);
  testing::Simulation simulation;
  {
    NetRig rig(simulation, input.U8() == kWithCapture);
    for (int step = 0; step < kMaxWireSteps && !input.empty(); ++step) rig.Step(input);
  }
  Check(simulation.packets.in_use() == 0, "every packet is back in the pool");
}

Seed& AddFrame(Seed& seed, const Bytes& frame) {
  return seed.Choice(NetStep::kFrame).U8(0).Blob(frame);
}

// What makes the neighbour of a side known, and then asks for us.
std::vector<Bytes> DiscoveryFrames(const Side& side) {
  if (side.ours.is_v4()) {
    const uint32_t hop = side.vlan != 0 ? InterfacePlans()[2].next_hop->v4() : side.theirs.v4();
    const auto arp = [&](uint16_t operation) {
      Seed out;
      out.U32(0x00010800).U16(0x0604).U16(operation).Rest(kNeighbourMac).U32(hop);
      return out.Rest(kHostMac).U32(side.ours.v4()).bytes();
    };
    return {Framed(side, net::kEtherTypeArp, arp(2)),
            Framed(side, net::kEtherTypeArp, arp(1), net::kBroadcastMac)};
  }
  const auto to_group = [&](const IpAddress& from, const IpAddress& group, const Seed& message,
                            uint8_t hop_limit) {
    return Framed(side, net::kEtherTypeIpv6,
                  IpPacket(from, group, Protocol::kIcmpv6, message.bytes(), hop_limit),
                  net::GroupMac(group));
  };
  Seed advertisement;
  advertisement.U32(136U << 24).U32(0x60U << 24).Rest(side.theirs.v6()).U16(0x0201);
  const Seed solicitation = Seed().U32(135U << 24).U32(0).Rest(side.ours.v6());
  const IpAddress group = net::SolicitedNode(side.ours);
  return {IpFrame(side, Protocol::kIcmpv6, advertisement.Rest(kNeighbourMac).bytes()),
          to_group(side.theirs, group, Seed(solicitation).U16(0x0101).Rest(kNeighbourMac), 255),
          to_group({}, group, solicitation, 255),
          to_group(*IpAddress::Parse("fe80::2"), net::AllNodes(),
                   Seed().U32(130U << 24).Rest(Bytes(24)), 1)};
}

std::vector<Bytes> TrafficFrames(const Side& side) {
  const bool v4 = side.ours.is_v4();
  const Protocol icmp = v4 ? Protocol::kIcmp : Protocol::kIcmpv6;
  const net::IcmpTypes types = net::IcmpTypes::Of(side.ours);
  const auto echo = [](uint8_t type) { return Seed().U8(type).U8(0).U16(0).U32(1).U32(7).bytes(); };
  const auto error = [&](uint16_t kind, Protocol about, Bytes sent, size_t size) {
    sent.resize(size);
    Bytes quote = IpPacket(side.ours, side.theirs, about, sent);
    quote.resize(net::IpHeaderSize(side.ours) + 8);
    return IpFrame(side, icmp, Seed().U16(kind).U16(0).U32(1300).Rest(quote).bytes());
  };
  const Bytes udp = UdpDatagram(kFarPort, kOpenPorts[1], AsBytes("voice"));
  const auto tcp = [](uint16_t port) { return Seed().U16(kFarPort).U16(port).Rest(Bytes(16)); };
  const Bytes sent = UdpDatagram(kOpenPorts[0], kFarPort, {});
  Bytes long_echo = Joined(echo(types.echo_request), Bytes(12));
  const IpHeader ip{.source = side.theirs, .destination = side.ours, .protocol = icmp};
  Store16(&long_echo[2], net::IcmpChecksum(ip, long_echo));
  std::vector frames = {IpFrame(side, Protocol::kUdp, udp),
                        IpFrame(side, Protocol::kTcp, tcp(kOpenPorts[0]).bytes()),
                        IpFrame(side, Protocol::kTcp, tcp(80).bytes()),
                        IpFrame(side, icmp, echo(types.echo_request)),
                        IpFrame(side, icmp, echo(types.echo_reply)),
                        error(types.unreachable << 8, icmp, echo(types.echo_request), 12),
                        error(v4 ? 0x0304 : 0x0200, Protocol::kUdp, sent, 1400),
                        error(v4 ? 0x0304 : 0x0200, Protocol::kTcp, sent, 1400),
                        FragmentFrame(side, icmp, 5, 0, true, ByteView(long_echo).first(8)),
                        FragmentFrame(side, icmp, 5, 8, false, ByteView(long_echo).subspan(8))};
  if (!v4) {
    const Bytes chain = {43, 0, 1, 4, 0, 0, 0, 0, 60, 0, 0, 0, 0, 0, 0, 0, 17, 0, 0, 0, 1, 2, 0, 0};
    frames.push_back(IpFrame(side, Protocol::kHopByHop, Joined(chain, udp)));
  }
  return frames;
}

std::vector<Bytes> NetSeeds() {
  std::vector<Bytes> seeds;
  for (size_t index = 0; index < Sides().size(); ++index) {
    const Side& side = Sides()[index];
    const auto send = [&](Seed& seed) -> Seed& {
      return seed.Choice(NetStep::kSend).U8(index).U16(1800);
    };
    Seed known;
    send(known.U8(0));
    Seed discovery = known;
    for (const Bytes& frame : DiscoveryFrames(side)) AddFrame(discovery, frame);
    send(discovery).Choice(NetStep::kAnnounce).Choice(NetStep::kWait).U8(190);
    seeds.push_back(discovery.bytes());

    AddFrame(known, DiscoveryFrames(side)[0]).Choice(NetStep::kPing).U8(index);
    Seed captured = Seed().U8(kWithCapture);
    for (const Bytes& frame : TrafficFrames(side)) {
      Seed one = known;
      seeds.push_back(send(AddFrame(one, frame)).bytes());
      AddFrame(captured, frame);
    }
    seeds.push_back(captured.bytes());

    Seed pieces = Seed().U8(0);
    for (const int to_second : {0, 2}) {
      for (const uint16_t offset : {2400, 0, 0, 1200}) {
        pieces.Choice(NetStep::kPiece).U8(index * 4 + to_second).U16(3000).U16(offset).U8(150);
      }
    }
    seeds.push_back(pieces.bytes());
  }
  seeds.push_back(Seed().U8(0).Choice(NetStep::kSend).U8(0x84).U16(1800).bytes());
  Seed flood = Seed().U8(0).Choice(NetStep::kPieces).U8(100).U8(0).U16(16000).U16(15000).U8(1);
  seeds.push_back(flood.Choice(NetStep::kWait).U8(50).bytes());
  return seeds;
}

const Registration kNet({"net", RunNet, NetSeeds});

}  // namespace
}  // namespace sluice::fuzz
