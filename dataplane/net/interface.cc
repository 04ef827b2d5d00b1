#include "dataplane/net/interface.h"

#include "dataplane/net/arp.h"
#include "dataplane/net/fragmenter.h"
#include "dataplane/net/nd.h"
#include "dataplane/net/too_big.h"

namespace sluice::net {

Interface::Interface(Runtime& runtime, Wire& wire, const Plan& plan, const InterfacePlan& own,
                     size_t worker)
    : runtime_(runtime),
      wire_(wire),
      summing_(wire.Summing(own.device)),
      plan_(own),
      mac_(plan.macs[own.device]),
      ether_type_(EtherTypeOf(ip())),
      room_(own.mtu - IpHeaderSize(ip())),
      worker_(worker),
      own_ports_(own.ports.SliceOf(worker, plan.workers)),
      sockets_(own_ports_.size()),
      free_ports_(own_ports_.size()),
      // A restart should not hand out the ports that the last run's peers still send to.
      next_slot_(runtime.random.Next() % own_ports_.size()),
      neighbours_(
          runtime, [this](Packet frame) { wire_.Transmit(plan_.device, std::move(frame)); },
          [this](const IpAddress& wanted) { Solicit(wanted); }) {
  for (const InterfacePlan& other : plan.interfaces) {
    const IpAddress& address = other.address.ip;
    if (other.realm == own.realm && address != ip() && address.is_v4() == ip().is_v4()) {
      siblings_.push_back(address);
    }
  }
}

void Interface::Solicit(const IpAddress& wanted) {
  if (wanted.is_v4()) {
    const Arp request{.sender_mac = mac_, .sender_ip = ip(), .target_ip = wanted};
    Packet frame = request.ToFrame(runtime_.packets, plan_.vlan);
    if (frame) wire_.Transmit(plan_.device, std::move(frame));
    return;
  }
  const IpAddress group = SolicitedNode(wanted);
  const Nd solicitation{.target = wanted, .mac = mac_};
  SendOnLink(solicitation.ToPacket(runtime_.packets, ip(), group), GroupMac(group));
}

void Interface::Advertise(const IpAddress& destination, const MacAddress& destination_mac) {
  const Nd advertisement{.type = Nd::kAdvertisement,
                         .solicited = destination.is_unicast(),
                         .overrides = true,
                         .target = ip(),
                         .mac = mac_};
  SendOnLink(advertisement.ToPacket(runtime_.packets, ip(), destination), destination_mac);
}

void Interface::ReportListener(bool version1) {
  const ListenerReport report{SolicitedNode(ip()), version1};
  SendOnLink(report.ToPacket(runtime_.packets, mac_), GroupMac(report.destination()));
}

void Interface::SendOnLink(Packet ipv6_packet, const MacAddress& destination) {
  if (!ipv6_packet) return;
  PrependEthernet(ipv6_packet, mac_, kEtherTypeIpv6, plan_.vlan);
  CopyTo(ipv6_packet.data(), destination);
  wire_.Transmit(plan_.device, std::move(ipv6_packet));
}

uint16_t Interface::FindFreePair(size_t nth) const {
  for (size_t step = 1; step <= sockets_.size(); ++step) {
    const size_t slot = (next_slot_ + step) % sockets_.size();
    const auto port = static_cast<uint16_t>(own_ports_.first + slot);
    if (port % 2 != 0 || port == own_ports_.last) continue;
    if (sockets_[slot] == nullptr && sockets_[slot + 1] == nullptr && --nth == 0) return port;
  }
  return 0;
}

// Going round the range leaves a released port unused for as long as possible.
uint16_t Interface::Claim(Socket& socket, uint16_t port) {
  assert(free_ports_ > 0);
  next_slot_ = port != 0 ? port - own_ports_.first : (next_slot_ + 1) % sockets_.size();
  while (sockets_[next_slot_] != nullptr) next_slot_ = (next_slot_ + 1) % sockets_.size();
  sockets_[next_slot_] = &socket;
  --free_ports_;
  return static_cast<uint16_t>(own_ports_.first + next_slot_);
}

void Interface::Vacate(uint16_t port) {
  sockets_[port - own_ports_.first] = nullptr;
  ++free_ports_;
}

inline void Interface::PrependIp(Packet& packet, Protocol protocol,
                                 const IpAddress& destination) const {
  if (ether_type_ == kEtherTypeIpv4) [[likely]] {
    PrependIpv4(packet, protocol, ip(), destination);
  } else {
    PrependIpv6(packet, protocol, ip(), destination);
  }
}

void Interface::SendSegment(Packet packet, Protocol protocol, uint16_t port,
                            const SocketAddress& remote, RouteCache& cache) {
  const bool udp = protocol == Protocol::kUdp;
  if (udp) {
    uint8_t* header = packet.Prepend(kUdpSize);
    Store16(header + 4, static_cast<uint16_t>(packet.size()));
  }
  uint8_t* checksum = packet.data() + (udp ? 6 : 16);
  Store16(packet.data(), port);
  Store16(packet.data() + 2, remote.port);
  // What is fragmented, held for a neighbour or turned back is summed here in any case.
  if (summing_ != nullptr && Fits(packet, cache) && IsRouted(remote.ip, cache)) {
    Store16(checksum, ~PseudoHeader(protocol, ip(), remote.ip, packet.size()).Finish());
    return SendUnsummed(packet, protocol, cache);
  }
  Store16(checksum, 0);
  const uint16_t sum = TransportChecksum(protocol, ip(), remote.ip, packet.view());
  // In UDP, 0 would mean that there is no checksum (RFC 768).
  Store16(checksum, udp && sum == 0 ? 0xffff : sum);
  SendIp(packet, protocol, remote.ip, cache);
}

void Interface::SendUnsummed(Packet& segment, Protocol protocol, RouteCache& cache) {
  PrependIp(segment, protocol, cache.destination);
  const size_t ip_size = segment.size();
  PrependEthernet(segment, mac_, ether_type_, plan_.vlan);
  cache.neighbour->used = true;
  CopyTo(segment.data(), cache.neighbour->mac);
  const SummingDevice::Layout layout{.link_size = static_cast<uint8_t>(segment.size() - ip_size),
                                     .ipv4 = ether_type_ == kEtherTypeIpv4,
                                     .udp = protocol == Protocol::kUdp};
  summing_->TransmitUnsummed(std::move(segment), layout);
}

inline void Interface::Forward(Packet& ip_packet, const IpAddress& destination, RouteCache& cache) {
  PrependEthernet(ip_packet, mac_, ether_type_, plan_.vlan);
  if (!IsRouted(destination, cache)) [[unlikely]] {
    return Route(std::move(ip_packet), destination, cache);
  }
  cache.neighbour->used = true;
  CopyTo(ip_packet.data(), cache.neighbour->mac);
  wire_.Transmit(plan_.device, std::move(ip_packet));
}

void Interface::SendWhole(Packet& packet, Protocol protocol, const IpAddress& destination,
                          RouteCache& cache) {
  PrependIp(packet, protocol, destination);
  Forward(packet, destination, cache);
}

void Interface::SendIp(Packet& packet, Protocol protocol, const IpAddress& destination,
                       RouteCache& cache) {
  if (!Fits(packet, cache)) [[unlikely]] {
    return SendOutsize(packet, protocol, destination, cache);
  }
  SendWhole(packet, protocol, destination, cache);
}

// A reassembled packet's buffer is none that a device could take, so that is copied in any case.
void Interface::SendOutsize(Packet& packet, Protocol protocol, const IpAddress& destination,
                            RouteCache& cache) {
  const size_t room = PathRoom(destination, cache);
  if (packet.size() <= room) {
    Packet copy = runtime_.packets.Copy(packet.view());
    copy.set_send_class(packet.send_class());
    if (copy) SendWhole(copy, protocol, destination, cache);
    return;
  }
  if (protocol == Protocol::kTcp) return runtime_.Count(Counter::kDropTooBig);
  if (!Reaches(destination)) return runtime_.Count(Counter::kDropNoRoute);
  runtime_.Count(Counter::kIpFragmented);
  // An id that can be guessed would let a stranger slip a fragment in (RFC 7739).
  const IpHeader header{.source = ip(),
                        .destination = destination,
                        .id = static_cast<uint32_t>(runtime_.random.Next()),
                        .protocol = protocol,
                        .traffic_class = packet.send_class()};
  SendInFragments(runtime_.packets, header, packet.view(), room + IpHeaderSize(ip()),
                  [&](Packet piece) { Forward(piece, destination, cache); });
}

size_t Interface::PathRoom(const IpAddress& destination, RouteCache& cache) const {
  if (runtime_.now() >= cache.narrow_until) cache.narrow_room = UINT16_MAX;
  return destination == cache.narrow_destination ? std::min(room_, cache.narrow_room) : room_;
}

std::optional<IpAddress> Interface::NextHop(const IpAddress& destination) const {
  if (IsOfRealm(destination)) return plan_.hairpin ? std::optional(destination) : std::nullopt;
  if (destination.is_v4() != ip().is_v4()) return std::nullopt;
  const bool on_link = plan_.address.Contains(destination) || IsLinkLocal(destination);
  return on_link ? destination : plan_.next_hop;
}

void Interface::Route(Packet frame, const IpAddress& destination, RouteCache& cache) {
  const std::optional<IpAddress> hop = NextHop(destination);
  if (!hop) return runtime_.Count(Counter::kDropNoRoute);
  if (IsOfRealm(destination)) {
    CopyTo(frame.data(), mac_);
    return wire_.HandOver(worker_, plan_.device, std::move(frame));
  }
  cache.destination = destination;
  cache.neighbour = neighbours_.Find(*hop);
  cache.generation = neighbours_.generation();
  if (cache.neighbour != nullptr) {
    cache.neighbour->used = true;
    CopyTo(frame.data(), cache.neighbour->mac);
  } else if (destination == sender_ip_) {
    CopyTo(frame.data(), sender_mac_);
  } else {
    return neighbours_.Resolve(*hop, std::move(frame));
  }
  wire_.Transmit(plan_.device, std::move(frame));
}

// What is learnt stays with the socket, so that a forged message can harm no other flow.
bool Socket::LowerPathMtu(const TooBig& report) {
  const size_t room = report.mtu - IpHeaderSize(interface_.ip());
  if (protocol_ == Protocol::kTcp) {
    return receiver_.OnSegmentTooBig(report.remote, report.sequence, room);
  }
  if (report.remote != SocketAddress{route_.destination, remote_port_}) return false;
  if (room >= interface_.PathRoom(report.remote.ip, route_)) return false;
  route_.narrow_room = static_cast<uint16_t>(room);
  route_.narrow_destination = report.remote.ip;
  route_.narrow_until = interface_.runtime_.now() + Interface::kPathMtuLifetime;
  return true;
}

}  // namespace sluice::net
