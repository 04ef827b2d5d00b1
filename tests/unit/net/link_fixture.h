#pragma once

#include <gtest/gtest.h>

#include "tests/support/switched_network.h"

namespace sluice::net {

inline IpAddress Ip(std::string_view text) { return IpAddress::Parse(text).value(); }

struct Collector final : PacketReceiver {
  void OnPacket(Packet packet, const SocketAddress& remote) override {
    payloads.push_back(ToBytes(packet.view()));
    source = remote;
    last = std::move(packet);
  }
  bool OnSegmentTooBig(const SocketAddress& remote, uint32_t sequence, size_t largest) override {
    too_big = remote.ToString() + " " + std::to_string(sequence) + " " + std::to_string(largest);
    return true;
  }

  std::vector<Bytes> payloads;
  SocketAddress source;
  Packet last;
  std::string too_big;
};

// Machine `a` has three workers, of which the last holds its socket. Machine `b` has one.
class LinkFixture : public ::testing::Test {
 protected:
  using Machine = testing::SwitchedNetwork::Machine;

  explicit LinkFixture(bool v4)
      : a(network.Add({testing::InterfaceAt(v4 ? "192.0.2.1/24" : "2001:db8::1/64")}, 3)),
        b(network.Add({testing::InterfaceAt(v4 ? "192.0.2.2/24" : "2001:db8::2/64")})) {
    network.link.filter = [this](ByteView frame) {
      frames.push_back(ToBytes(frame));
      return connected;
    };
  }

  static Interface& InterfaceOf(Machine& machine, size_t worker, size_t index = 0) {
    return *machine.hosts[worker]->interfaces()[index];
  }
  // Returns the frames that this caused.
  std::vector<Bytes> Send(Socket& from, Packet packet, const SocketAddress& to) {
    frames.clear();
    from.SendTo(std::move(packet), to);
    sim.RunFor(50ms);
    return frames;
  }
  std::vector<Bytes> Send(Socket& from, ByteView payload, const SocketAddress& to) {
    return Send(from, sim.packets.Copy(payload), to);
  }
  // The frames that `b` makes of a payload for `a`, which does not get them.
  std::vector<Bytes> Intercept(ByteView payload) {
    Send(at_b, AsBytes("resolve"), at_a.local());
    got_a.payloads.clear();
    connected = false;
    std::vector<Bytes> made = Send(at_b, payload, at_a.local());
    connected = true;
    return made;
  }
  std::vector<Bytes> Inject(Machine& machine, const Bytes& frame) {
    frames.clear();
    machine.host().Receive(0, sim.packets.Copy(frame));
    sim.RunFor(1ms);
    return frames;
  }
  // A frame from `b` to `a`.
  Bytes FrameOf(Packet ip_packet) {
    PrependEthernet(ip_packet, b.macs[0], EtherTypeOf(at_a.local().ip), 0);
    CopyTo(ip_packet.data(), a.macs[0]);
    return ToBytes(ip_packet.view());
  }
  void ExpectDrop(Counter counter, const Bytes& frame) {
    const uint64_t before = count(counter);
    EXPECT_TRUE(Inject(a, frame).empty());
    EXPECT_EQ(count(counter), before + 1) << kCounters[static_cast<size_t>(counter)].name;
  }
  uint64_t count(Counter counter) const { return sim.counters[counter]; }

  testing::Simulation sim;
  testing::SwitchedNetwork network{sim};
  Machine& a;
  Machine& b;
  Collector got_a;
  Collector got_b;
  Socket at_a{InterfaceOf(a, 2), Protocol::kUdp, got_a};
  Socket at_b{b.interface(), Protocol::kUdp, got_b};
  std::vector<Bytes> frames;
  bool connected = true;
};

}  // namespace sluice::net
