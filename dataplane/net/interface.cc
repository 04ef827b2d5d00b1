#include "dataplane/net/interface.h"

#include "dataplane/net/arp.h"

namespace sluice::net {

Interface::Interface(Runtime& runtime, Wire& wire, const Plan& plan, const InterfacePlan& own,
                     size_t worker)
    : runtime_(runtime),
      wire_(wire),
      plan_(own),
      mac_(plan.macs[own.device]),
      worker_(worker),
      own_ports_(own.ports.SliceOf(worker, plan.workers)),
      sockets_(own_ports_.size()),
      free_ports_(own_ports_.size()),
      // A restart should not hand out the ports that the last run's peers still send to.
      next_slot_(runtime.random.Next() % own_ports_.size()),
      neighbours_(
          runtime, [this](Packet frame) { wire_.Transmit(plan_.device, std::move(frame)); },
          [this](const IpAddress& wanted) {
            const Arp request{.sender_mac = mac_, .sender_ip = ip(), .target_ip = wanted};
            Packet frame = request.ToFrame(runtime_.packets);
            if (frame) wire_.Transmit(plan_.device, std::move(frame));
          }) {}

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
  Store16(checksum, 0);
  const uint16_t sum = TransportChecksum(protocol, ip(), remote.ip, packet.view());
  // In UDP, 0 would mean that there is no checksum (RFC 768).
  Store16(checksum, udp && sum == 0 ? 0xffff : sum);
  SendIp(std::move(packet), protocol, remote.ip, cache);
}

void Interface::SendIp(Packet packet, Protocol protocol, const IpAddress& destination,
                       RouteCache& cache) {
  if (packet.size() > kMtu - kIpv4Size) return runtime_.Count(Counter::kDropTooBig);
  PrependIpv4(packet, protocol, ip(), destination);
  PrependEthernet(packet, mac_, kEtherTypeIpv4);
  if (cache.neighbour == nullptr || cache.destination != destination ||
      cache.generation != neighbours_.generation()) [[unlikely]] {
    return Route(std::move(packet), destination, cache);
  }
  cache.neighbour->used = true;
  CopyTo(packet.data(), cache.neighbour->mac);
  wire_.Transmit(plan_.device, std::move(packet));
}

std::optional<IpAddress> Interface::NextHop(const IpAddress& destination) const {
  if (destination == ip() && !plan_.hairpin) return std::nullopt;
  if (destination.is_v4() != ip().is_v4()) return std::nullopt;
  return plan_.address.Contains(destination) ? destination : plan_.next_hop;
}

void Interface::Route(Packet frame, const IpAddress& destination, RouteCache& cache) {
  const std::optional<IpAddress> hop = NextHop(destination);
  if (!hop) return runtime_.Count(Counter::kDropNoRoute);
  if (destination == ip()) {
    CopyTo(frame.data(), mac_);
    return wire_.HandOver(worker_, plan_.device, std::move(frame));
  }
  cache = {destination, neighbours_.Find(*hop), neighbours_.generation()};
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

}  // namespace sluice::net
