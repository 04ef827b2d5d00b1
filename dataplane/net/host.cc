#include "dataplane/net/host.h"

#include "dataplane/net/arp.h"

namespace sluice::net {
namespace {

constexpr size_t kIcmpSize = 8;
constexpr uint8_t kEchoReply = 0;
constexpr uint8_t kEchoRequest = 8;
constexpr uint16_t kMoreFragmentsAndOffset = 0x3fff;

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

}  // namespace

Host::Host(Runtime& runtime, Wire& wire, Plan plan, size_t worker)
    : runtime_(runtime), wire_(wire), plan_(std::move(plan)), worker_(worker) {
  for (const InterfacePlan& interface : plan_.interfaces) {
    interfaces_.push_back(std::make_unique<Interface>(runtime, wire, plan_, interface, worker));
  }
}

void Host::Announce() {
  for (const auto& interface : interfaces_) {
    const Arp announcement{
        .sender_mac = interface->mac(), .sender_ip = interface->ip(), .target_ip = interface->ip()};
    Packet frame = announcement.ToFrame(runtime_.packets);
    if (frame) wire_.Transmit(interface->plan().device, std::move(frame));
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

Interface* Host::FindInterface(size_t device, const IpAddress& ip) const {
  for (const auto& interface : interfaces_) {
    if (interface->ip() == ip && interface->plan().device == device) return interface.get();
  }
  return nullptr;
}

void Host::Handle(size_t device, Packet frame, bool handed_over) {
  if (frame.size() < kEthernetSize || IsGroupMac(frame.data() + 6)) {
    return runtime_.Count(Counter::kDropFrameMalformed);
  }
  const bool to_us = std::memcmp(frame.data(), plan_.macs[device].data(), 6) == 0;
  const uint16_t type = Load16(frame.data() + 12);
  if (to_us && type == kEtherTypeIpv4) [[likely]] {
    return HandleIpv4(device, std::move(frame), handed_over);
  }
  if (!to_us && (type != kEtherTypeArp || LoadMac(frame.data()) != kBroadcastMac)) {
    return runtime_.Count(Counter::kDropFrameNotOurs);
  }
  if (type != kEtherTypeArp) return runtime_.Count(Counter::kDropEthertype);
  HandleArp(device, frame, handed_over);
}

void Host::HandleArp(size_t device, const Packet& frame, bool handed_over) {
  const std::optional<Arp> arp = Arp::Parse(frame.view().subspan(kEthernetSize));
  if (!arp) return runtime_.Count(Counter::kDropArpMalformed);
  Interface* target = FindInterface(device, arp->target_ip);
  const bool announcement = arp->sender_ip == arp->target_ip;
  if (target == nullptr && !announcement) return runtime_.Count(Counter::kDropArpNotOurs);

  for (const auto& interface : interfaces_) {
    if (interface->plan().device != device) continue;
    interface->neighbours().Learn(arp->sender_ip, arp->sender_mac);
  }
  if (handed_over) return;
  // Each worker has a table of its own, and any of them may have asked.
  for (size_t worker = 0; worker < plan_.workers; ++worker) {
    if (worker == worker_) continue;
    Packet copy = runtime_.packets.Copy(frame.view());
    if (copy) wire_.HandOver(worker, device, std::move(copy));
  }
  if (!arp->is_request || announcement) return;
  const Arp reply{false, target->mac(), target->ip(), arp->sender_mac, arp->sender_ip};
  Packet answer = reply.ToFrame(runtime_.packets);
  if (answer) wire_.Transmit(device, std::move(answer));
}

void Host::HandleIpv4(size_t device, Packet frame, bool handed_over) {
  const uint8_t* ip = frame.data() + kEthernetSize;
  const size_t available = frame.size() - kEthernetSize;
  if (available < kIpv4Size) return runtime_.Count(Counter::kDropIpMalformed);
  const size_t header_size = size_t{ip[0] & 0x0fU} * 4;
  const size_t total_size = Load16(ip + 2);
  const IpAddress source = IpAddress::V4(Load32(ip + 12));
  if (ip[0] >> 4 != 4 || header_size < kIpv4Size || total_size < header_size ||
      total_size > available || !source.is_unicast()) {
    return runtime_.Count(Counter::kDropIpMalformed);
  }
  if (Checksum().Add({ip, header_size}).Finish() != 0) {
    return runtime_.Count(Counter::kDropIpChecksum);
  }
  Interface* interface = FindInterface(device, IpAddress::V4(Load32(ip + 16)));
  if (interface == nullptr) return runtime_.Count(Counter::kDropIpNotOurs);
  if (source == interface->ip() && !handed_over) return runtime_.Count(Counter::kDropIpMalformed);
  if ((Load16(ip + 6) & kMoreFragmentsAndOffset) != 0) {
    return runtime_.Count(Counter::kDropIpFragment);
  }

  const auto protocol = static_cast<Protocol>(ip[9]);
  if (protocol == Protocol::kUdp || protocol == Protocol::kTcp) {
    if (total_size - header_size < (protocol == Protocol::kUdp ? kUdpSize : kTcpSize)) {
      return runtime_.Count(Counter::kDropL4Malformed);
    }
    const uint16_t port = Load16(ip + header_size + 2);
    const PortRange& ports = interface->plan().ports;
    if (!interface->own_ports().Contains(port) && ports.Contains(port)) {
      runtime_.Count(Counter::kHandedOver);
      return wire_.HandOver(ports.OwnerOf(port, plan_.workers), device, std::move(frame));
    }
  } else if (protocol != Protocol::kIcmp) {
    return runtime_.Count(Counter::kDropIpProtocol);
  }

  interface->SetSender(source, frame.data() + 6);
  frame.set_received_class({ip[1]});
  frame.RemovePrefix(kEthernetSize + header_size);
  frame.Truncate(total_size - header_size);
  if (protocol == Protocol::kIcmp) {
    HandleIcmp(*interface, std::move(frame), source);
  } else {
    HandleSegment(*interface, protocol, std::move(frame), source);
  }
  interface->ClearSender();
}

void Host::HandleIcmp(Interface& interface, Packet message, const IpAddress& source) {
  if (message.size() < kIcmpSize || Checksum().Add(message.view()).Finish() != 0) {
    return runtime_.Count(Counter::kDropIcmpMalformed);
  }
  uint8_t* header = message.data();
  if (header[0] != kEchoRequest) return runtime_.Count(Counter::kDropIcmpType);
  if (!echo_limit_.Allow(runtime_.now(), kMaxEchoRepliesPerSecond)) {
    return runtime_.Count(Counter::kDropIcmpRate);
  }
  Store32(header, uint32_t{kEchoReply} << 24);
  Store16(header + 2, Checksum().Add(message.view()).Finish());
  RouteCache route;
  interface.SendIp(std::move(message), Protocol::kIcmp, source, route);
}

void Host::HandleSegment(Interface& interface, Protocol protocol, Packet segment,
                         const IpAddress& source) {
  const uint8_t* header = segment.data();
  const SocketAddress remote{source, Load16(header)};
  const uint16_t port = Load16(header + 2);
  const bool udp = protocol == Protocol::kUdp;
  if (udp) {
    const size_t size = Load16(header + 4);
    if (size < kUdpSize || size > segment.size()) return runtime_.Count(Counter::kDropL4Malformed);
    segment.Truncate(size);
  }
  const bool has_checksum = !udp || Load16(header + 6) != 0;
  if (has_checksum && TransportChecksum(protocol, source, interface.ip(), segment.view()) != 0) {
    return runtime_.Count(Counter::kDropL4Checksum);
  }

  Socket* socket = interface.Find(protocol, port);
  if (socket != nullptr) [[likely]] {
    if (udp) segment.RemovePrefix(kUdpSize);
    return socket->receiver().OnPacket(std::move(segment), remote);
  }
  if (udp) return runtime_.Count(Counter::kDropUdpPortClosed);
  if (!closed_tcp_port_) return runtime_.Count(Counter::kDropTcpPortClosed);
  ClosedPortSender sender(interface, port);
  closed_tcp_port_(std::move(segment), sender, {interface.ip(), port}, remote);
}

}  // namespace sluice::net
