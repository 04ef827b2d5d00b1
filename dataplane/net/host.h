#pragma once

#include <functional>
#include <memory>
#include <string_view>
#include <vector>

#include "dataplane/base/rate_limit.h"
#include "dataplane/base/runtime.h"
#include "dataplane/net/interface.h"
#include "dataplane/net/plan.h"
#include "dataplane/net/wire.h"

namespace sluice::net {

// One worker's input path, from a frame to the socket that it is for.
class Host {
 public:
  static constexpr int kMaxEchoRepliesPerSecond = 1000;

  // The sender sends from `local`, and is valid only during the call.
  using ClosedPortHandler = std::function<void(
      Packet segment, PacketSender&, const SocketAddress& local, const SocketAddress& remote)>;

  Host(Runtime& runtime, Wire& wire, Plan plan, size_t worker);

  void Receive(size_t device, Packet frame) { Handle(device, std::move(frame), false); }
  void ReceiveHandedOver(size_t device, Packet frame) { Handle(device, std::move(frame), true); }
  // Tells the links which MAC has our addresses now (RFC 5227 section 3).
  void Announce();

  void set_closed_tcp_port_handler(ClosedPortHandler handler) {
    closed_tcp_port_ = std::move(handler);
  }
  const std::vector<std::unique_ptr<Interface>>& interfaces() const { return interfaces_; }
  // The addresses of a realm, in the order of its plan. An empty name means the first realm.
  std::vector<Interface*> FindRealm(std::string_view name) const;

 private:
  void Handle(size_t device, Packet frame, bool handed_over);
  void HandleArp(size_t device, const Packet& frame, bool handed_over);
  void HandleIpv4(size_t device, Packet frame, bool handed_over);
  void HandleIcmp(Interface& interface, Packet message, const IpAddress& source);
  void HandleSegment(Interface& interface, Protocol protocol, Packet segment,
                     const IpAddress& source);
  Interface* FindInterface(size_t device, const IpAddress& ip) const;

  Runtime& runtime_;
  Wire& wire_;
  const Plan plan_;
  const size_t worker_;
  std::vector<std::unique_ptr<Interface>> interfaces_;
  ClosedPortHandler closed_tcp_port_;
  RateLimit echo_limit_;
};

}  // namespace sluice::net
