#include "dataplane/net/ip_header.h"

namespace sluice::net {
namespace {

constexpr size_t kExtensionUnit = 8;

bool IsExtension(Protocol protocol) {
  return protocol == Protocol::kHopByHop || protocol == Protocol::kRouting ||
         protocol == Protocol::kFragment || protocol == Protocol::kDestinationOptions;
}

// We act on no option, so each must be one that may be skipped (RFC 8200 section 4.2).
bool MaySkipOptions(ByteView options) {
  constexpr uint8_t kPad1 = 0;
  while (!options.empty()) {
    size_t size = 1;
    if (options[0] != kPad1) {
      if (options[0] >> 6 != 0 || options.size() < 2) return false;
      size = size_t{options[1]} + 2;
    }
    if (size > options.size()) return false;
    options = options.subspan(size);
  }
  return true;
}

bool TakeExtension(IpHeader& ip, ByteView extension) {
  if (ip.protocol == Protocol::kRouting) return extension[3] == 0;  // no segments left
  if (ip.protocol == Protocol::kFragment) {
    ip.offset = Load16(&extension[2]) & 0xfff8;
    ip.more_fragments = (extension[3] & 1) != 0;
    ip.id = Load32(&extension[4]);
    return !std::exchange(ip.has_fragment_header, true);
  }
  if (ip.protocol == Protocol::kHopByHop && ip.size != kIpv6Size) return false;
  return MaySkipOptions(extension.subspan(2));
}

}  // namespace

bool IpHeader::ReadV6(ByteView packet) {
  if (packet.size() < kIpv6Size) return false;
  const uint8_t* data = packet.data();
  size = kIpv6Size;
  payload_size = Load16(data + 4);
  traffic_class = {static_cast<uint8_t>(Load16(data) >> 4)};
  protocol = static_cast<Protocol>(data[6]);
  hop_limit = data[7];
  source = IpAddress::V6(data + 8);
  destination = IpAddress::V6(data + 24);
  // A mapped address would pass for the IPv4 one.
  return data[0] >> 4 == 6 && !source.is_v4() && !destination.is_v4();
}

bool IpHeader::SkipExtensions(ByteView payload) {
  for (int count = 0; IsExtension(protocol) && !is_fragment(); ++count) {
    if (count == kMaxExtensions || payload.size() < kExtensionUnit) return false;
    const size_t length =
        protocol == Protocol::kFragment ? kFragmentHeaderSize : (payload[1] + 1) * kExtensionUnit;
    if (length > payload.size() || length > payload_size) return false;
    if (!TakeExtension(*this, payload.first(length))) return false;
    protocol = static_cast<Protocol>(payload[0]);
    payload = payload.subspan(length);
    size += length;
    payload_size -= length;
  }
  return true;
}

}  // namespace sluice::net
