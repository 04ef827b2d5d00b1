#include "bench/workers/calls.h"

#include <algorithm>
#include <random>

#include "bench/pktgen/relayed_flow.h"
#include "bench/workers/fed_queue.h"
#include "dataplane/context/refusal.h"
#include "dataplane/srtp/session.h"

namespace sluice::saturation {
namespace {

constexpr const SrtpSuite& kSuite = kSrtpSuites[2];
static_assert(kSuite.name == "AES_CM_128_HMAC_SHA1_80");
constexpr uint16_t kFirstPhonePort = 2000;
constexpr size_t kPacketSize = 172;

crypto::SrtpKey NewKey(RandomSource& random) {
  crypto::SrtpKey key{&kSuite, Bytes(kSuite.key_and_salt_size())};
  random.Fill(key.key_and_salt);
  return key;
}

}  // namespace

struct Calls::Phone {
  Phone(uint32_t flow_id, const SocketAddress& own, pktgen::Histogram& latency)
      : flow(flow_id, kPacketSize, latency), address(own) {}

  // What this phone sends.
  pktgen::RelayedFlow flow;
  SocketAddress address;
  SocketAddress gateway;
  std::optional<srtp::Sender> sender;
  std::optional<srtp::Receiver> receiver;
};

Calls::Calls(worker::Worker& worker) : worker_(worker) {}

Calls::~Calls() = default;

absl::Status Calls::Open(size_t count, bool encrypted) {
  auto engine = context::Engine::Create({.runtime = worker_.runtime(),
                                         .host = worker_.host(),
                                         .handshakes = worker_.offload(),
                                         .codecs = worker_.codec_offload(),
                                         .report = [](const context::Event&) {}});
  if (!engine.ok()) return engine.status();
  engine_ = *std::move(engine);
  while (order_.size() < count) SLUICE_RETURN_IF_REFUSED(OpenOne(encrypted));
  std::ranges::shuffle(order_, std::mt19937(count));
  return absl::OkStatus();
}

absl::Status Calls::OpenOne(bool encrypted) {
  Runtime& runtime = worker_.runtime();
  const size_t call = order_.emplace_back(order_.size());
  for (size_t side = 0; side < kSides; ++side) {
    const net::Interface& interface = *worker_.host().interfaces()[side];
    const SocketAddress address{IpAddress::V4(interface.ip().v4() + 1),
                                static_cast<uint16_t>(kFirstPhonePort + call)};
    Phone& phone = *phones_[side].emplace_back(
        std::make_unique<Phone>(kSides * call + side, address, latency_));
    context::StreamSpec stream{
        .id = 1,
        .transport = context::Transport::kRtp,
        .remote = address,
        .rtp = rtp::Media{.local = {pktgen::kPcmu}, .remote = {pktgen::kPcmu}},
        .rtcp = context::RtcpSpec{.multiplexed = true}};
    if (encrypted && side == 0) {
      stream.transport = context::Transport::kSrtp;
      stream.sdes = {NewKey(runtime.random), NewKey(runtime.random)};
      phone.sender.emplace(runtime, *stream.sdes->remote);
      phone.receiver.emplace(runtime, *stream.sdes->local);
    }
    const context::TerminationSpec spec{.realm = interface.plan().realm, .streams = {stream}};
    const auto point = side == 0 ? engine_->ReserveInNewContext(call + 1, {}, spec)
                                 : engine_->Reserve(call + 1, {}, spec);
    if (!point.ok()) return point.status();
    phone.gateway = *point->streams.front().address;
  }
  return absl::OkStatus();
}

void Calls::Build(size_t side, size_t count, Frames& frames) {
  const MacAddress& gateway_mac = worker_.host().interfaces()[side]->mac();
  frames.resize(count);
  for (size_t i = 0; i < count; ++i) {
    Phone& phone = *phones_[side][order_[i % order_.size()]];
    Packet packet = worker_.runtime().packets.Allocate();
    phone.flow.Next(packet, {});
    if (phone.sender) phone.sender->ProtectRtp(packet);
    uint8_t* udp = packet.Prepend(net::kUdpSize);
    Store16(udp, phone.address.port);
    Store16(udp + 2, phone.gateway.port);
    Store32(udp + 4, packet.size() << 16);
    const uint16_t sum = net::TransportChecksum(net::Protocol::kUdp, phone.address.ip,
                                                phone.gateway.ip, packet.view());
    Store16(udp + 6, sum);
    net::PrependIpv4(packet, net::Protocol::kUdp, phone.address.ip, phone.gateway.ip);
    net::PrependEthernet(packet, kPeerMac, net::kEtherTypeIpv4, 0);
    CopyTo(packet.data(), gateway_mac);
    frames[i].Assign(packet.view());
  }
}

bool Calls::Verify(size_t side, const Frame& frame) {
  net::IpHeader ip;
  const ByteView datagram = frame.view().subspan(net::kEthernetSize);
  if (!ip.ReadV4(datagram) || datagram.size() < ip.size + net::kUdpSize) return false;
  const ByteView udp = datagram.subspan(ip.size);
  const size_t call = Load16(&udp[2]) - kFirstPhonePort;
  if (call >= order_.size()) return false;
  Phone& phone = *phones_[side][call];
  if (SocketAddress{ip.source, Load16(udp.data())} != phone.gateway ||
      net::TransportChecksum(ip.protocol, ip.source, phone.address.ip, udp) != 0) {
    return false;
  }
  Packet packet = worker_.runtime().packets.Copy(udp.subspan(net::kUdpSize));
  if (phone.receiver && !phone.receiver->UnprotectRtp(packet)) return false;
  return phones_[1 - side][call]->flow.Verify(packet.view(), {}) ==
         pktgen::RtpFlow::Verdict::kVerified;
}

}  // namespace sluice::saturation
