#pragma once

#include <memory>
#include <optional>

#include "absl/status/status.h"
#include "dataplane/context/report.h"
#include "dataplane/ice/lite_agent.h"
#include "dataplane/net/interface.h"

namespace sluice::context {

// A UDP port and the one peer that it talks to: the one that ICE validated or, without ICE, the
// one that was signalled.
class UdpPath final : public DatagramPort, private PacketReceiver {
 public:
  class Observer {
   public:
    virtual ~Observer() = default;
    // There is a destination now.
    virtual void OnPathUsable() = 0;
    virtual void OnPathDatagram(Packet datagram) = 0;
    // With ICE only: the peer has sent nothing, not even a keep-alive, for kMaxSilence.
    virtual void OnPathLost() = 0;
  };

  // ICE asks for a keep-alive every 15 s (RFC 8445 section 11).
  static constexpr Duration kMaxSilence = 40s;

  UdpPath(Runtime& runtime, net::Interface& interface, bool with_ice, Observer& observer);

  static absl::Status CheckNew(const StreamSpec& spec, const net::Interface& interface);
  absl::Status CheckChange(const StreamSpec& spec, const net::Interface& interface) const;
  void Apply(const StreamSpec& spec);

  void Send(Packet datagram) override;
  bool usable() const { return destination_.has_value(); }

  void Describe(LocalStream& local) const;
  void Describe(StreamStatus& status) const;

 private:
  void OnPacket(Packet datagram, const SocketAddress& source) override;
  void SetDestination(const std::optional<SocketAddress>& destination);
  void CheckSilence();

  std::optional<SocketAddress> destination_;
  Time last_heard_;
  Observer& observer_;
  net::Socket socket_;
  Runtime& runtime_;
  std::unique_ptr<ice::LiteAgent> ice_;
  Timer silence_;
};

}  // namespace sluice::context
