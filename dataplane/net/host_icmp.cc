// The part of Host that answers echo requests and follows path MTU messages.

#include "dataplane/net/host.h"
#include "dataplane/net/icmp.h"
#include "dataplane/net/too_big.h"

namespace sluice::net {
namespace {

bool FollowTooBig(const Interface& interface, Protocol protocol, ByteView message) {
  const std::optional<TooBig> report = TooBig::Parse(protocol, message);
  if (!report || report->local.ip != interface.ip()) return false;
  Socket* socket = interface.Find(report->protocol, report->local.port);
  return socket != nullptr && socket->LowerPathMtu(*report);
}

}  // namespace

void Host::HandleIcmp(Interface& interface, const IpHeader& ip, Packet& message) {
  if (message.size() < kIcmpSize || IcmpChecksum(ip, message.view()) != 0) {
    return runtime_.Count(Counter::kDropIcmpMalformed);
  }
  if (TooBig::Is(ip.protocol, message.view())) {
    const bool followed = FollowTooBig(interface, ip.protocol, message.view());
    return runtime_.Count(followed ? Counter::kPathMtuLowered : Counter::kDropIcmpUnmatched);
  }
  const IcmpTypes types = IcmpTypes::Of(ip.source);
  uint8_t* header = message.data();
  if (header[0] != types.echo_request) {
    if (other_icmp_ && other_icmp_(interface, ip, message.view())) return;
    return runtime_.Count(Counter::kDropIcmpType);
  }
  if (!echo_limit_.Allow(runtime_.now(), kMaxEchoRepliesPerSecond)) {
    return runtime_.Count(Counter::kDropIcmpRate);
  }
  Store32(header, uint32_t{types.echo_reply} << 24);
  Store16(header + 2, IcmpChecksum(ip, message.view()));
  RouteCache route;
  interface.SendIp(message, ip.protocol, ip.source, route);
}

}  // namespace sluice::net
