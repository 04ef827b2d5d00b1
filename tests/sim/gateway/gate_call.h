#pragma once

#include <gmock/gmock.h>

#include "tests/sim/gateway/chain.h"
#include "tests/support/rtp_packets.h"

namespace sluice::testing {

// A UDP socket that keeps what it gets, with the marks of the IP header.
struct MarkedSocket final : PacketReceiver {
  struct Datagram {
    Bytes bytes;
    TrafficClass marks;
  };

  MarkedSocket(Simulation& simulation, net::Interface& interface, uint16_t port)
      : sim(simulation), socket(interface, net::Protocol::kUdp, *this, port) {}
  void OnPacket(Packet packet, const SocketAddress&) override {
    heard.push_back({ToBytes(packet.view()), packet.received_class()});
  }
  void Post(const Bytes& bytes, const SocketAddress& to, TrafficClass marks = {}) {
    Packet packet = sim.packets.Copy(bytes);
    packet.set_send_class(marks);
    socket.SendTo(std::move(packet), to);
  }

  Simulation& sim;
  net::Socket socket;
  std::vector<Datagram> heard;
};

// ann - near - ben, or ann - near - far - cid. Ann's stream is near's core termination.
class GateCall : public Chain {
 protected:
  static constexpr context::StreamId kMedia = 3;
  using Spec = context::StreamSpec;

  // A test's filter ends before the gateways send their last packets.
  void TearDown() override { network.link.filter = nullptr; }

  static Spec Rtp(context::Transport transport = context::Transport::kRtp,
                  const MediaFormat& format = Pcmu()) {
    return {.id = kMedia,
            .transport = transport,
            .rtp = rtp::Media{.local = {format}, .remote = {format}}};
  }
  static Spec Udp() {
    return {.id = kMedia, .transport = context::Transport::kUdp, .rtcp = context::RtcpSpec{}};
  }
  static SocketAddress Next(SocketAddress address) {
    ++address.port;
    return address;
  }
  static absl::Status Try(SimulatedGateway& gateway, context::TerminationId side, Spec spec) {
    if (spec.id == 0) spec.id = kMedia;
    return gateway.engine().Configure(kContext, side, {}, {.streams = {spec}}).status();
  }
  static void Set(SimulatedGateway& gateway, context::TerminationId side, const Spec& spec) {
    ASSERT_EQ(Try(gateway, side, spec), absl::OkStatus());
  }
  static SocketAddress OpenAccess(SimulatedGateway& gateway, const Spec& spec) {
    const auto point = gateway.engine().ReserveInNewContext(kContext, {}, {gateway.access, {spec}});
    return *point.value().streams.front().address;
  }
  static SocketAddress OpenCore(SimulatedGateway& gateway, Spec spec, const MarkedSocket& peer) {
    spec.remote = peer.socket.local();
    const auto point = gateway.engine().Reserve(kContext, {}, {gateway.core, {spec}});
    return *point.value().streams.front().address;
  }

  void Connect(const Spec& anns, Spec bens) {
    bens.remote = ben.socket.local();
    for_ben = OpenAccess(near, bens);
    for_ann = OpenCore(near, anns, ann);
  }
  // By SDES with a tag of 10 bytes.
  void ConnectBySrtp() {
    const crypto::SrtpKey one{&kSrtpSuites[2], Bytes(30, 1)};
    const crypto::SrtpKey two{&kSrtpSuites[2], Bytes(30, 2)};
    const SocketAddress at_near = OpenAccess(near, Rtp(context::Transport::kSrtp));
    const SocketAddress at_far = OpenAccess(far, Rtp(context::Transport::kSrtp));
    Set(near, kAccess, {.remote = at_far, .sdes = context::SdesSpec{one, two}});
    Set(far, kAccess, {.remote = at_near, .sdes = context::SdesSpec{two, one}});
    for_ann = OpenCore(near, Rtp(), ann);
    for_cid = OpenCore(far, Rtp(), cid);
  }
  // An association, the audio and one more RTP stream in a bundle.
  void ConnectByBundle() {
    Spec audio = Rtp(context::Transport::kUdpDtlsSrtp);
    Spec second = Rtp(context::Transport::kUdpDtlsSrtp, Opus(111));
    audio.bundle_id = second.bundle_id = 1;
    second.id = kMedia + 1;
    const Spec association{
        .id = kAssociation, .transport = context::Transport::kUdpDtlsSctp, .bundle_id = 1};
    const auto open = [&](SimulatedGateway& gateway) {
      const context::TerminationSpec spec{gateway.access,
                                          {association, Channel(kChat, 0), audio, second}};
      return gateway.engine().ReserveInNewContext(kContext, {}, spec).value();
    };
    const context::ConnectionPoint near_point = open(near);
    ConfigureAccess(near, open(far), tls::Role::kClient);
    ConfigureAccess(far, near_point, tls::Role::kServer);
    for_ann = OpenCore(near, Rtp(), ann);
    for_cid = OpenCore(far, Rtp(), cid);
    ASSERT_TRUE(sim.RunUntil([&] { return far.Count(context::EventType::kSctpEstablished) == 1; }));
  }

  // An IPv4 packet of `size` bytes.
  Bytes Voice(size_t size = 200) {
    ++sequence;
    return RtpPacket({0, false, sequence, sequence * 160U, 7}, std::string(size - 40, 'U'));
  }
  bool Passes(MarkedSocket& from, const SocketAddress& to, MarkedSocket& receiver,
              const Bytes& bytes, TrafficClass marks = {}) {
    const size_t before = receiver.heard.size();
    from.Post(bytes, to, marks);
    sim.RunFor(100ms);
    return receiver.heard.size() > before && receiver.heard.back().bytes == bytes;
  }
  bool ReachesBen(MarkedSocket& from, TrafficClass marks = {}) {
    return Passes(from, for_ann, ben, Voice(), marks);
  }
  // Ann sends a packet every `spacing`.
  void Talk(Duration time, TrafficClass marks = {}, Duration spacing = 20ms) {
    for (Duration spent{}; spent < time; spent += spacing) {
      ann.Post(Voice(), for_ann, marks);
      sim.RunFor(spacing);
    }
  }

  net::Interface& ann_host = network.Add({InterfaceAt("198.51.100.3/24")}).interface();
  net::Interface& ben_host = network.Add({InterfaceAt("192.0.2.3/24")}).interface();
  net::Interface& cid_host = network.Add({InterfaceAt("203.0.113.3/24")}).interface();
  MarkedSocket ann{sim, ann_host, 20000};
  MarkedSocket ann_rtcp{sim, ann_host, 20001};
  MarkedSocket ben{sim, ben_host, 20000};
  MarkedSocket ben_rtcp{sim, ben_host, 20001};
  MarkedSocket cid{sim, cid_host, 20000};
  MarkedSocket cid_rtcp{sim, cid_host, 20001};
  SocketAddress for_ann;
  SocketAddress for_ben;
  SocketAddress for_cid;
  uint16_t sequence = 100;
};

}  // namespace sluice::testing
