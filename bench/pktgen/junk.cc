#include "bench/pktgen/junk.h"

namespace sluice::pktgen {
namespace {

// RFC 7983 section 7: STUN; DTLS's alert, handshake and data; RTP.
constexpr auto kFirstBytes = std::to_array<uint8_t>({0, 1, 21, 22, 23, 0x80, 0x90});
constexpr size_t kMostJunkBytes = 300;
constexpr size_t kTcpDataOffsetAt = 12;

}  // namespace

JunkSource::JunkSource(Site& site)
    : runtime_(site.worker.runtime()),
      access_udp_(site.access, net::Protocol::kUdp, *this),
      core_udp_(site.core, net::Protocol::kUdp, *this),
      core_tcp_(site.core, net::Protocol::kTcp, *this) {}

bool JunkSource::Send(std::mt19937_64& dice, Scenario& call, const CallEnds& target) {
  Packet packet = runtime_.packets.Allocate();
  if (!packet) return false;
  packet.Append(net::kTcpSize + dice() % kMostJunkBytes);
  for (uint8_t& byte : packet.bytes()) byte = static_cast<uint8_t>(dice());
  if (dice() % 2 == 0) packet.data()[0] = kFirstBytes[dice() % kFirstBytes.size()];

  const uint64_t way = dice() % 3;
  // Plain RTP cannot tell junk from the client's own packets.
  if (way == 0 && (target.access.key || target.access.webrtc)) {
    call.SendAsClient(std::move(packet));
  } else if (way <= 1) {
    access_udp_.SendTo(std::move(packet), target.access.address);
  } else if (target.msrp_stream_id) {
    packet.data()[kTcpDataOffsetAt] = net::kTcpSize / 4 << 4;
    core_tcp_.SendTo(std::move(packet), target.core.address);
  } else {
    core_udp_.SendTo(std::move(packet), target.core.address);
  }
  return true;
}

}  // namespace sluice::pktgen
