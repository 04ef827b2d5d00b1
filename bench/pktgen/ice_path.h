#pragma once

#include <optional>
#include <string>

#include "dataplane/ice/credentials.h"
#include "dataplane/ice/stun.h"
#include "dataplane/net/interface.h"

namespace sluice::pktgen {

// A UDP port with a controlling ICE agent that has one pair, nominates it at once, and renews
// consent as often as a browser does (RFC 7675 section 5.1).
class IcePath final : public DatagramPort, private PacketReceiver {
 public:
  // `upper` gets every datagram that is not STUN.
  IcePath(Runtime& runtime, net::Interface& interface, std::function<void(Packet)> upper);

  SocketAddress address() const { return socket_.local(); }
  const ice::Credentials& credentials() const { return local_; }

  void Connect(const SocketAddress& remote, const ice::Credentials& credentials);
  void Send(Packet datagram) override { socket_.SendTo(std::move(datagram), remote_); }

 private:
  void OnPacket(Packet datagram, const SocketAddress& source) override;
  void Check();

  Runtime& runtime_;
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
