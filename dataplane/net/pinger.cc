#include "dataplane/net/pinger.h"

#include <numeric>

#include "dataplane/net/icmp.h"

namespace sluice::net {
namespace {

bool IsReplyTo(const Pinger::Echo& echo, const IpHeader& ip, ByteView message) {
  return message[0] == IcmpTypes::Of(ip.source).echo_reply && ip.source == echo.destination &&
         Load32(&message[4]) == echo.token && message.size() == kIcmpSize + echo.payload_size;
}

bool QuotesEcho(const Pinger::Echo& echo, const IpHeader& ip, ByteView message) {
  const ByteView quote = message.subspan(kIcmpSize);
  IpHeader sent;
  return sent.ReadStart(ip.source.is_v4(), quote) && sent.protocol == ip.protocol &&
         sent.destination == echo.destination && quote.size() >= sent.size + kIcmpSize &&
         Load32(&quote[sent.size + 4]) == echo.token;
}

// Empty if the message is no answer to this echo.
std::optional<std::string> ReadAnswer(const Pinger::Echo& echo, const IpHeader& ip,
                                      ByteView message) {
  if (IsReplyTo(echo, ip, message)) return "";
  const IcmpTypes types = IcmpTypes::Of(ip.source);
  const bool unreachable = message[0] == types.unreachable;
  if (!unreachable && message[0] != types.time_exceeded) return std::nullopt;
  if (!QuotesEcho(echo, ip, message)) return std::nullopt;
  return ip.source.ToString() +
         " reports: " + (unreachable ? "destination unreachable" : "time exceeded") + ", code " +
         std::to_string(message[1]);
}

}  // namespace

Pinger::Pinger(Runtime& runtime, Host& host) : runtime_(runtime), host_(host) {
  host_.set_icmp_handler(std::bind_front(&Pinger::OnIcmp, this));
}

Pinger::~Pinger() { host_.set_icmp_handler(nullptr); }

bool Pinger::Expect(const Echo& echo, OnAnswer on_answer) {
  if (expected_.size() >= kMaxUnderWay) return false;
  expected_.push_back({echo, std::move(on_answer)});
  return true;
}

void Pinger::Forget(const Echo& echo) {
  std::erase_if(expected_, [&](const Expected& one) { return one.echo.token == echo.token; });
}

std::string Pinger::WhyUnroutable(const Echo& echo) const {
  const Interface& interface = InterfaceOf(echo);
  if (interface.Reaches(echo.destination)) return "";
  const std::string& realm = interface.plan().realm;
  if (interface.ip().is_v4() != echo.destination.is_v4()) {
    return "no route: realm " + realm + " has no address of that IP version";
  }
  if (interface.IsOfRealm(echo.destination)) return "no route: it is the gateway's own address";
  return "no route: it is on no network of realm " + realm + ", which has no next hop";
}

void Pinger::Send(const Echo& echo) {
  Packet message = runtime_.packets.Allocate();
  if (!message) return;
  Interface& interface = InterfaceOf(echo);
  const IpHeader ip{.source = interface.ip(),
                    .destination = echo.destination,
                    .protocol = interface.ip().is_v4() ? Protocol::kIcmp : Protocol::kIcmpv6};
  uint8_t* header = message.Append(kIcmpSize + echo.payload_size);
  Store32(header, uint32_t{IcmpTypes::Of(ip.source).echo_request} << 24);
  Store32(header + 4, echo.token);
  std::iota(header + kIcmpSize, header + message.size(), uint8_t{0});
  Store16(header + 2, IcmpChecksum(ip, message.view()));
  RouteCache route;
  interface.SendIp(message, ip.protocol, ip.destination, route);
}

std::string Pinger::WhyUnanswered(const Echo& echo) const {
  Interface& interface = InterfaceOf(echo);
  const std::optional<IpAddress> hop = interface.NextHop(echo.destination);
  if (!hop) return WhyUnroutable(echo);
  const std::string who =
      (*hop == echo.destination ? "the neighbour " : "the next hop ") + hop->ToString();
  if (const Neighbours::Known* known = interface.neighbours().Find(*hop)) {
    return "no reply, though " + who + " is known at " + ToString(known->mac);
  }
  return who + " did not answer " + (hop->is_v4() ? "ARP" : "neighbour discovery");
}

bool Pinger::OnIcmp(const Interface& interface, const IpHeader& ip, ByteView message) {
  for (Expected& expected : expected_) {
    if (!expected.on_answer || &InterfaceOf(expected.echo) != &interface) continue;
    if (std::optional<std::string> answer = ReadAnswer(expected.echo, ip, message)) {
      std::exchange(expected.on_answer, nullptr)(*std::move(answer));
      return true;
    }
  }
  return false;
}

}  // namespace sluice::net
