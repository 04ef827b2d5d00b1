#pragma once

#include <algorithm>
#include <memory>
#include <optional>
#include <vector>

#include "dataplane/base/datagram_port.h"
#include "dataplane/base/runtime.h"
#include "dataplane/net/footprint.h"
#include "dataplane/net/headers.h"
#include "dataplane/net/neighbours.h"
#include "dataplane/net/plan.h"
#include "dataplane/net/wire.h"

namespace sluice::net {

class Socket;
struct TooBig;

// Remembers the last destination's neighbour, so that a flow looks nothing up.
struct RouteCache {
  IpAddress destination;
  Neighbours::Known* neighbour = nullptr;
  uint32_t generation = 0;
  // A path MTU message leaves IP's payload this much room, towards one destination and for a time.
  uint16_t narrow_room = UINT16_MAX;
  IpAddress narrow_destination;
  Time narrow_until;
};

// One worker's side of a local address: its share of the ports, and the way out.
class Interface {
 public:
  // RFC 1191 section 6.3, RFC 8201 section 5.3.
  static constexpr Duration kPathMtuLifetime = 600s;

  Interface(Runtime& runtime, Wire& wire, const Plan& plan, const InterfacePlan& own,
            size_t worker);

  const InterfacePlan& plan() const { return plan_; }
  const IpAddress& ip() const { return plan_.address.ip; }
  const MacAddress& mac() const { return mac_; }
  const PortRange& own_ports() const { return own_ports_; }
  size_t free_ports() const { return free_ports_; }
  // An even port that is free together with the next (RFC 3550 section 11), or 0.
  uint16_t NextFreePair() const { return FindFreePair(1); }
  bool HasFreePairs(size_t count) const { return FindFreePair(count) != 0; }
  Neighbours& neighbours() { return neighbours_; }
  // What a TCP segment without options can carry on this link.
  uint16_t tcp_mss() const { return static_cast<uint16_t>(room_ - kTcpSize); }
  // Whether `address` is ours, here or elsewhere in the realm.
  bool IsOfRealm(const IpAddress& address) const {
    return address == ip() ||
           (!siblings_.empty() && std::ranges::find(siblings_, address) != siblings_.end());
  }
  std::optional<IpAddress> NextHop(const IpAddress& destination) const;
  // Whether there is a way to `destination`.
  bool Reaches(const IpAddress& destination) const { return NextHop(destination).has_value(); }

  // Null if this worker has no such socket.
  Socket* Find(Protocol protocol, uint16_t port) const;
  // Where the socket of a port is kept, for as long as the interface lives. Null for a port that is
  // not this worker's.
  Socket* const* SlotOf(uint16_t port) const {
    return own_ports_.Contains(port) ? &sockets_[port - own_ports_.first] : nullptr;
  }

  // Adds the UDP header, or completes the TCP one.
  void SendSegment(Packet packet, Protocol protocol, uint16_t port, const SocketAddress& remote,
                   RouteCache& cache);
  // May take the packet. All but TCP is fragmented if it must be.
  void SendIp(Packet& packet, Protocol protocol, const IpAddress& destination, RouteCache& cache);

  // Asks the link for an address's MAC.
  void Solicit(const IpAddress& wanted);
  // These two are for IPv6.
  void Advertise(const IpAddress& destination, const MacAddress& destination_mac);
  void ReportListener(bool version1);

  // While a frame is being handled, a reply to an unknown neighbour goes back the way it came:
  // answering strangers must not fill the neighbour table.
  void SetSender(const IpAddress& ip, const uint8_t* mac) {
    sender_ip_ = ip;
    sender_mac_ = LoadMac(mac);
  }
  void ClearSender() { sender_ip_ = {}; }

 private:
  friend class Socket;

  bool Fits(const Packet& packet, const RouteCache& cache) const {
    return packet.size() <= std::min(room_, cache.narrow_room) && packet.IsFrom(runtime_.packets);
  }
  bool IsRouted(const IpAddress& destination, const RouteCache& cache) const {
    return cache.neighbour != nullptr && cache.destination == destination &&
           cache.generation == neighbours_.generation();
  }
  void PrependIp(Packet& packet, Protocol protocol, const IpAddress& destination) const;
  void SendUnsummed(Packet& segment, Protocol protocol, RouteCache& cache);
  void SendOutsize(Packet& packet, Protocol protocol, const IpAddress& destination,
                   RouteCache& cache);
  size_t PathRoom(const IpAddress& destination, RouteCache& cache) const;
  void SendWhole(Packet& packet, Protocol protocol, const IpAddress& destination,
                 RouteCache& cache);
  void SendOnLink(Packet ipv6_packet, const MacAddress& destination);
  void Forward(Packet& ip_packet, const IpAddress& destination, RouteCache& cache);
  void Route(Packet frame, const IpAddress& destination, RouteCache& cache);
  uint16_t FindFreePair(size_t nth) const;
  uint16_t Claim(Socket& socket, uint16_t port);
  void Vacate(uint16_t port);

  Runtime& runtime_;
  Wire& wire_;
  SummingDevice* const summing_;
  const InterfacePlan plan_;
  const MacAddress mac_;
  const uint16_t ether_type_;
  // For IP's payload.
  const uint16_t room_;
  // The realm's other addresses of this version.
  std::vector<IpAddress> siblings_;
  const size_t worker_;
  const PortRange own_ports_;
  std::vector<Socket*> sockets_;
  size_t free_ports_;
  size_t next_slot_;
  IpAddress sender_ip_;
  MacAddress sender_mac_{};
  Neighbours neighbours_;
};

// Holds one local port for as long as it lives. `port` is a free one, or 0 for the next, of which
// the interface must have one.
class Socket final : public PacketSender {
 public:
  Socket(Interface& interface, Protocol protocol, PacketReceiver& receiver, uint16_t port = 0)
      : interface_(interface),
        receiver_(receiver),
        protocol_(protocol),
        port_(interface.Claim(*this, port)) {}
  // A TCP socket with the number of `udp`, which has no other and must outlive this one.
  Socket(Socket& udp, PacketReceiver& tcp_receiver)
      : interface_(udp.interface_),
        receiver_(tcp_receiver),
        twin_(&udp),
        protocol_(Protocol::kTcp),
        port_(udp.port_) {
    assert(udp.protocol_ == Protocol::kUdp && udp.twin_ == nullptr);
    udp.twin_ = this;
  }
  Socket(const Socket&) = delete;
  Socket& operator=(const Socket&) = delete;
  ~Socket() override {
    assert(twin_ == nullptr || protocol_ == Protocol::kTcp);
    if (twin_ != nullptr) {
      twin_->twin_ = nullptr;
    } else {
      interface_.Vacate(port_);
    }
  }

  void SendTo(Packet packet, const SocketAddress& remote) override {
    remote_port_ = remote.port;
    interface_.SendSegment(std::move(packet), protocol_, port_, remote, route_);
  }
  // False if the message cannot be about what this socket sent, or tells nothing new.
  bool LowerPathMtu(const TooBig& report);

  SocketAddress local() const { return {interface_.ip(), port_}; }
  uint16_t tcp_mss() const { return interface_.tcp_mss(); }
  Protocol protocol() const { return protocol_; }
  PacketReceiver& receiver() const { return receiver_; }
  const RouteCache& route() const { return route_; }
  const Footprint& footprint() const { return footprint_; }
  void set_footprint(const Footprint& footprint) { footprint_ = footprint; }

 private:
  friend class Interface;

  Interface& interface_;
  PacketReceiver& receiver_;
  // The socket of the other protocol on this port.
  Socket* twin_ = nullptr;
  Protocol protocol_;
  uint16_t port_;
  // Of the last packet sent.
  uint16_t remote_port_ = 0;
  RouteCache route_;
  Footprint footprint_;
};

inline Socket* Interface::Find(Protocol protocol, uint16_t port) const {
  Socket* const* slot = SlotOf(port);
  Socket* holder = slot != nullptr ? *slot : nullptr;
  return holder == nullptr || holder->protocol_ == protocol ? holder : holder->twin_;
}

}  // namespace sluice::net
