#pragma once

#include <random>

#include "bench/pktgen/scenario.h"

namespace sluice::pktgen {

// Sends random packets to the ports of calls. Their first byte is that of STUN, DTLS or RTP as
// often as not, so that they reach those parsers.
class JunkSource final : private PacketReceiver {
 public:
  explicit JunkSource(Site& site);

  // One packet to one of the target's ends: from another port of the peer's host, or from the
  // client's own. False if none went.
  bool Send(std::mt19937_64& dice, Scenario& call, const CallEnds& target);

 private:
  void OnPacket(Packet /*packet*/, const SocketAddress& /*remote*/) override {}

  Runtime& runtime_;
  net::Socket access_udp_;
  net::Socket core_udp_;
  net::Socket core_tcp_;
};

}  // namespace sluice::pktgen
