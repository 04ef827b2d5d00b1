#include "dataplane/net/host.h"

#include "dataplane/net/nd.h"
#include "dataplane/net/too_big.h"

namespace sluice::net {
namespace {

class ClosedPortSender final : public PacketSender {
 public:
  ClosedPortSender(Interface& interface, uint16_t port) : interface_(interface), port_(port) {}
  void SendTo(Packet packet, const SocketAddress& remote) override {
    RouteCache route;
    interface_.SendSegment(std::move(packet), Protocol::kTcp, port_, remote, route);
  }

 private:
  Interface& interface_;
  uint16_t port_;
};

bool HasPorts(Protocol protocol) {
  return protocol == Protocol::kUdp || protocol == Protocol::kTcp;
}

// The local port that a packet is for or about, or 0.
inline uint16_t LocalPortOf(Protocol protocol, ByteView payload) {
  if (HasPorts(protocol)) [[likely]] {
    return payload.size() < kUdpSize ? 0 : Load16(&payload[2]);
  }
  const std::optional<TooBig> report = TooBig::Parse(protocol, payload);
  return report ? report->local.port : 0;
}

}  // namespace

Host::Host(Runtime& runtime, Wire& wire, Plan plan, size_t worker)
    : runtime_(runtime),
      wire_(wire),
      plan_(std::move(plan)),
      worker_(worker),
      reassembler_(runtime) {
  for (const InterfacePlan& own : plan_.interfaces) {
    interfaces_.push_back(std::make_unique<Interface>(runtime, wire, plan_, own, worker));
    buckets_[BucketOf(own.link(), own.address.ip)].push_back(interfaces_.back().get());
    links_[own.link()].push_back(interfaces_.back().get());
  }
}

std::vector<Interface*> Host::FindRealm(std::string_view name) const {
  if (name.empty()) name = plan_.interfaces.front().realm;
  std::vector<Interface*> found;
  for (const auto& interface : interfaces_) {
    if (interface->plan().realm == name) found.push_back(interface.get());
  }
  return found;
}

std::span<Interface* const> Host::InterfacesOn(Link link) const {
  const auto found = links_.find(link);
  if (found == links_.end()) return {};
  return found->second;
}

Socket* const* Host::Foresee(size_t device, ByteView frame) const {
  if (frame.size() < kEthernetSize + kVlanTagSize) return nullptr;
  Link link = LinkOf(device);
  const bool tagged = Load16(&frame[12]) == kEtherTypeVlan;
  if (tagged) link.vlan = Load16(&frame[14]) & 0x0fff;
  const ByteView packet = frame.subspan(kEthernetSize + (tagged ? kVlanTagSize : 0));
  const bool v6 = Load16(packet.data() - 2) == kEtherTypeIpv6;
  const size_t ip_size = v6 ? kIpv6Size : kIpv4Size;
  if (packet.size() < ip_size + kUdpSize) return nullptr;
  const Interface* interface =
      FindInterface(link, v6 ? IpAddress::V6(&packet[24]) : IpAddress::V4(Load32(&packet[16])));
  return interface != nullptr ? interface->SlotOf(Load16(&packet[ip_size + 2])) : nullptr;
}

void Host::Handle(Arrival arrival, Packet& frame) {
  if (frame.size() < kEthernetSize || IsGroupMac(frame.data() + 6)) {
    return runtime_.Count(Counter::kDropFrameMalformed);
  }
  const bool to_us = std::memcmp(frame.data(), plan_.macs[arrival.link.device].data(), 6) == 0;
  if (to_us && Load16(frame.data() + 12) == kEtherTypeIpv4) [[likely]] {
    return HandleIpv4(arrival, frame);
  }
  HandleOtherFrame(arrival, frame, to_us);
}

void Host::HandleOtherFrame(Arrival arrival, Packet& frame, bool to_us) {
  uint16_t type = Load16(frame.data() + 12);
  if (type == kEtherTypeVlan) {
    arrival.header_size += kVlanTagSize;
    if (frame.size() < arrival.header_size) return runtime_.Count(Counter::kDropFrameMalformed);
    // A tag with VLAN 0 carries only a priority.
    arrival.link.vlan = Load16(frame.data() + 14) & 0x0fff;
    if (arrival.link.vlan != 0 && !links_.contains(arrival.link)) {
      return runtime_.Count(Counter::kDropVlan);
    }
    type = Load16(frame.data() + 16);
  }
  if (!to_us && !Listens(arrival.link, type, LoadMac(frame.data()))) {
    return runtime_.Count(Counter::kDropFrameNotOurs);
  }
  if (type == kEtherTypeIpv6) return HandleIpv6(arrival, frame);
  if (type == kEtherTypeIpv4) return HandleIpv4(arrival, frame);
  if (type == kEtherTypeArp) return HandleArp(arrival, frame);
  runtime_.Count(Counter::kDropEthertype);
}

void Host::HandleIpv4(Arrival arrival, Packet& frame) {
  const ByteView packet = frame.view().subspan(arrival.header_size);
  IpHeader ip;
  if (!ip.ReadV4(packet) || ip.size + ip.payload_size > packet.size() || !ip.source.is_unicast()) {
    return runtime_.Count(Counter::kDropIpMalformed);
  }
  if (Checksum().Add(packet.first(ip.size)).Finish() != 0) {
    return runtime_.Count(Counter::kDropIpChecksum);
  }
  HandleIp(arrival, ip, frame);
}

void Host::HandleIpv6(Arrival arrival, Packet& frame) {
  const ByteView packet = frame.view().subspan(arrival.header_size);
  IpHeader ip;
  if (!ip.ReadV6(packet) || ip.size + ip.payload_size > packet.size()) {
    return runtime_.Count(Counter::kDropIpMalformed);
  }
  if (!ip.SkipExtensions(packet.subspan(ip.size, ip.payload_size))) {
    return runtime_.Count(Counter::kDropIpExtension);
  }
  if (ip.protocol == Protocol::kIcmpv6 && !ip.is_fragment() && ip.payload_size > 0) {
    const uint8_t type = packet[ip.size];
    if (type == Nd::kSolicitation || type == Nd::kAdvertisement) {
      return HandleNd(arrival, ip, frame);
    }
    if (type == ListenerReport::kQuery) return HandleListenerQuery(arrival, ip, frame);
  }
  if (!ip.source.is_unicast()) return runtime_.Count(Counter::kDropIpMalformed);
  HandleIp(arrival, ip, frame);
}

inline void Host::HandleIp(Arrival arrival, IpHeader& ip, Packet& frame) {
  Interface* interface = FindInterface(arrival.link, ip.destination);
  if (interface == nullptr) return runtime_.Count(Counter::kDropIpNotOurs);
  if (interface->IsOfRealm(ip.source) && !arrival.handed_over) {
    return runtime_.Count(Counter::kDropIpMalformed);
  }
  if (ip.is_fragment()) [[unlikely]] {
    return HandleFragment(arrival, *interface, ip, frame);
  }
  const size_t worker = WorkerFor(*interface, ip.protocol, arrival.PayloadOf(ip, frame));
  if (worker != worker_) return HandOver(worker, arrival, frame);

  // Some drivers, such as i40e, also call a checksum good that the NIC could not get at.
  ip.segment_verified = arrival.verified && ip.size == (ip.source.is_v4() ? kIpv4Size : kIpv6Size);
  interface->SetSender(ip.source, frame.data() + 6);
  frame.RemovePrefix(arrival.header_size + ip.size);
  frame.Truncate(ip.payload_size);
  Deliver(*interface, ip, frame);
}

size_t Host::WorkerFor(const Interface& interface, Protocol protocol, ByteView payload) const {
  const uint16_t port = LocalPortOf(protocol, payload);
  const PortRange& ports = interface.plan().ports;
  if (interface.own_ports().Contains(port) || !ports.Contains(port)) return worker_;
  return ports.OwnerOf(port, plan_.workers);
}

void Host::HandOver(size_t worker, Arrival arrival, Packet& frame) {
  runtime_.Count(Counter::kHandedOver);
  wire_.HandOver(worker, arrival.link.device, std::move(frame));
}

void Host::Deliver(Interface& interface, const IpHeader& ip, Packet& payload) {
  payload.set_received_class(ip.traffic_class);
  payload.set_send_class({});
  if (HasPorts(ip.protocol)) [[likely]] {
    HandleSegment(interface, ip, payload);
  } else if (ip.protocol == (ip.source.is_v4() ? Protocol::kIcmp : Protocol::kIcmpv6)) {
    HandleIcmp(interface, ip, payload);
  } else {
    runtime_.Count(Counter::kDropIpProtocol);
  }
  interface.ClearSender();
}

inline void Host::HandleSegment(Interface& interface, const IpHeader& ip, Packet& segment) {
  const bool udp = ip.protocol == Protocol::kUdp;
  if (segment.size() < (udp ? kUdpSize : kTcpSize)) {
    return runtime_.Count(Counter::kDropL4Malformed);
  }
  const uint8_t* header = segment.data();
  const SocketAddress remote{ip.source, Load16(header)};
  const uint16_t port = Load16(header + 2);
  if (udp) {
    const size_t size = Load16(header + 4);
    if (size < kUdpSize || size > segment.size()) return runtime_.Count(Counter::kDropL4Malformed);
    segment.Truncate(size);
  }
  // Only IPv4 lets UDP go without a checksum (RFC 8200 section 8.1).
  const bool intact =
      udp && Load16(header + 6) == 0
          ? ip.source.is_v4()
          : ip.segment_verified ||
                TransportChecksum(ip.protocol, ip.source, ip.destination, segment.view()) == 0;
  if (!intact) return runtime_.Count(Counter::kDropL4Checksum);

  if (Socket* socket = interface.Find(ip.protocol, port); socket != nullptr) [[likely]] {
    if (udp) segment.RemovePrefix(kUdpSize);
    return socket->receiver().OnPacket(std::move(segment), remote);
  }
  if (udp) return runtime_.Count(Counter::kDropUdpPortClosed);
  if (!closed_tcp_port_) return runtime_.Count(Counter::kDropTcpPortClosed);
  ClosedPortSender sender(interface, port);
  closed_tcp_port_(std::move(segment), sender, {interface.ip(), port}, remote);
}

}  // namespace sluice::net
