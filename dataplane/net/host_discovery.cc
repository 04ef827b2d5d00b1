// The part of Host that speaks to its links: ARP, neighbour discovery and multicast listening.

#include <algorithm>

#include "dataplane/net/arp.h"
#include "dataplane/net/host.h"
#include "dataplane/net/nd.h"

namespace sluice::net {

void Host::Announce() {
  for (const auto& interface : interfaces_) {
    if (interface->ip().is_v4()) {
      interface->Solicit(interface->ip());
    } else {
      interface->ReportListener(false);
      interface->Advertise(AllNodes(), GroupMac(AllNodes()));
    }
  }
}

bool Host::Listens(Link link, uint16_t type, const MacAddress& group) const {
  if (type == kEtherTypeArp) return group == kBroadcastMac;
  if (type != kEtherTypeIpv6) return false;
  return std::ranges::any_of(InterfacesOn(link), [&](const Interface* own) {
    return !own->ip().is_v4() &&
           (group == GroupMac(AllNodes()) || group == GroupMac(SolicitedNode(own->ip())));
  });
}

// Each worker has a table of its own, and any of them may have asked.
void Host::Learn(Arrival arrival, const Packet& frame, const Neighbours::Claim& claim) {
  for (Interface* interface : InterfacesOn(arrival.link)) interface->neighbours().Learn(claim);
  if (arrival.handed_over) return;
  for (size_t worker = 0; worker < plan_.workers; ++worker) {
    if (worker == worker_) continue;
    Packet copy = runtime_.packets.Copy(frame.view());
    if (copy) wire_.HandOver(worker, arrival.link.device, std::move(copy));
  }
}

void Host::HandleArp(Arrival arrival, const Packet& frame) {
  const std::optional<Arp> arp = Arp::Parse(frame.view().subspan(arrival.header_size));
  if (!arp) return runtime_.Count(Counter::kDropArpMalformed);
  const Interface* target = FindInterface(arrival.link, arp->target_ip);
  const bool announcement = arp->sender_ip == arp->target_ip;
  if (target == nullptr && !announcement) return runtime_.Count(Counter::kDropArpNotOurs);

  Learn(arrival, frame, {arp->sender_ip, arp->sender_mac});
  if (arrival.handed_over || !arp->is_request || announcement) return;
  const Arp reply{false, target->mac(), target->ip(), arp->sender_mac, arp->sender_ip};
  Packet answer = reply.ToFrame(runtime_.packets, arrival.link.vlan);
  if (answer) wire_.Transmit(arrival.link.device, std::move(answer));
}

// RFC 4861 sections 7.2.3 to 7.2.5.
void Host::HandleNd(Arrival arrival, const IpHeader& ip, const Packet& frame) {
  const std::optional<Nd> nd = Nd::Parse(ip, arrival.PayloadOf(ip, frame));
  if (!nd) return runtime_.Count(Counter::kDropNdMalformed);
  if (ip.destination.is_unicast() && FindInterface(arrival.link, ip.destination) == nullptr) {
    return runtime_.Count(Counter::kDropNdNotOurs);
  }
  if (nd->type == Nd::kAdvertisement) {
    return Learn(arrival, frame, {nd->target, nd->mac, nd->overrides});
  }
  Interface* target = FindInterface(arrival.link, nd->target);
  if (target == nullptr) return runtime_.Count(Counter::kDropNdNotOurs);
  if (nd->mac) Learn(arrival, frame, {ip.source, nd->mac});
  if (arrival.handed_over) return;
  // One who wants our address has none yet to be answered at (RFC 4862 section 5.4).
  if (!ip.source.is_unicast()) return target->Advertise(AllNodes(), GroupMac(AllNodes()));
  target->Advertise(ip.source, nd->mac.value_or(LoadMac(frame.data() + 6)));
}

// RFC 3810 section 6.2. With so few groups there is no need to spread the answers over time.
void Host::HandleListenerQuery(Arrival arrival, const IpHeader& ip, const Packet& frame) {
  const ByteView query = arrival.PayloadOf(ip, frame);
  if (query.size() < ListenerReport::kVersion1Size || ip.hop_limit != 1 ||
      !IsLinkLocal(ip.source) ||
      TransportChecksum(ip.protocol, ip.source, ip.destination, query) != 0) {
    return runtime_.Count(Counter::kDropIcmpMalformed);
  }
  const IpAddress group = IpAddress::V6(&query[8]);
  for (Interface* own : InterfacesOn(arrival.link)) {
    if (own->ip().is_v4() || (group != IpAddress() && group != SolicitedNode(own->ip()))) continue;
    if (!report_limit_.Allow(runtime_.now(), kMaxListenerReportsPerSecond)) {
      return runtime_.Count(Counter::kDropIcmpRate);
    }
    own->ReportListener(query.size() == ListenerReport::kVersion1Size);
  }
}

}  // namespace sluice::net
