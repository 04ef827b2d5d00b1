#pragma once

#include <optional>
#include <string>

#include "bench/pktgen/faulty_wire.h"
#include "dataplane/ice/credentials.h"
#include "dataplane/ice/stun.h"
#include "dataplane/net/interface.h"

namespace sluice::pktgen {

// A UDP port with a controlling ICE agent that has one pair, nominates it at once, and renews
// consent as often as a browser does (RFC 7675 section 5.1).
class IcePath final : public DatagramPort, private PacketReceiver {
 public:
  // `upper` gets every datagram that is not STUN. `wire` may be null, and spares the RTP that
  // comes.
  IcePath(Runtime& runtime, net::Interface& interface, FaultyWire* wire,
          std::function<void(Packet)> upper);

  SocketAddress address() const { return socket_.local(); }
  const ice::Credentials& credentials() const { return local_; }

  void Connect(const SocketAddress& remote, const ice::Credentials& credentials);
  void Send(Packet datagram) override { Transmit(std::move(datagram)); }
  // False if the wire loses it.
  bool Transmit(Packet datagram) {
    return Cross(wire_, std::move(datagram),
                 [this](Packet packet) { socket_.SendTo(std::move(packet), remote_); });
  }

 private:
  void OnPacket(Packet datagram, const SocketAddress& source) override;
  void Receive(Packet datagram);
  void Check();

  Runtime& runtime_;
  FaultyWire* wire_;
  net::Socket socket_;
  std::function<void(Packet)> upper_;
  SocketAddress remote_;
  const ice::Credentials local_;
  const crypto::HmacSha1 local_key_;
  const uint64_t tie_breaker_;
  std::optional<crypto::HmacSha1> remote_key_;
  std::string username_;
  ice::TransactionId transaction_{};
  Timer next_check_;
};

}  // namespace sluice::pktgen
