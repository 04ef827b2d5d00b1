// The part of Host that answers echo requests and follows path MTU messages.

#include "dataplane/net/host.h"
#include "dataplane/net/too_big.h"

namespace sluice::net {
namespace {

struct EchoTypes {
  uint8_t request;
  uint8_t reply;
};

// It is the same in both directions.
uint16_t IcmpChecksum(const IpHeader& ip, ByteView message) {
  if (ip.source.is_v4()) return Checksum().Add(message).Finish();
  return TransportChecksum(ip.protocol, ip.source, ip.destination, message);
}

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
  const EchoTypes echo = ip.source.is_v4() ? EchoTypes{8, 0} : EchoTypes{128, 129};
  uint8_t* header = message.data();
  if (header[0] != echo.request) return runtime_.Count(Counter::kDropIcmpType);
  if (!echo_limit_.Allow(runtime_.now(), kMaxEchoRepliesPerSecond)) {
    return runtime_.Count(Counter::kDropIcmpRate);
  }
  Store32(header, uint32_t{echo.reply} << 24);
  Store16(header + 2, IcmpChecksum(ip, message.view()));
  RouteCache route;
  interface.SendIp(message, ip.protocol, ip.source, route);
}

}  // namespace sluice::net
