#include "dataplane/net/too_big.h"

namespace sluice::net {

bool TooBig::Is(Protocol protocol, ByteView message) {
  constexpr uint16_t kFragmentationNeeded = 0x0304;
  constexpr uint8_t kPacketTooBig = 2;
  if (message.size() < kIcmpSize) return false;
  if (protocol == Protocol::kIcmp) return Load16(message.data()) == kFragmentationNeeded;
  return protocol == Protocol::kIcmpv6 && message[0] == kPacketTooBig;
}

std::optional<TooBig> TooBig::Parse(Protocol protocol, ByteView message) {
  // The least that a router quotes behind the IP header (RFC 792).
  constexpr size_t kQuotedSize = 8;
  if (!Is(protocol, message)) return std::nullopt;
  const bool v4 = protocol == Protocol::kIcmp;
  const size_t mtu = v4 ? Load16(&message[6]) : Load32(&message[4]);
  const ByteView quote = message.subspan(kIcmpSize);
  IpHeader ip;
  if (!ip.ReadStart(v4, quote) || ip.offset != 0 || quote.size() < ip.size + kQuotedSize)
    return std::nullopt;
  if (ip.protocol != Protocol::kUdp && ip.protocol != Protocol::kTcp) return std::nullopt;
  if (mtu < LeastMtu(ip.source) || mtu >= ip.size + ip.payload_size) return std::nullopt;
  const uint8_t* segment = &quote[ip.size];
  return TooBig{.mtu = mtu,
                .protocol = ip.protocol,
                .local = {ip.source, Load16(segment)},
                .remote = {ip.destination, Load16(segment + 2)},
                .sequence = Load32(segment + 4)};
}

}  // namespace sluice::net
