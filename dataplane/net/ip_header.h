#pragma once

#include "dataplane/net/headers.h"

namespace sluice::net {

// What a received IPv4 or IPv6 header says. The readers do not look for the payload, as an ICMP
// error quotes only its start.
struct IpHeader {
  static constexpr int kMaxExtensions = 6;

  // Each is false if the header is broken.
  bool ReadV4(ByteView packet);
  bool ReadV6(ByteView packet);
  // Takes IPv6's extension headers off the front of `payload`, up to the data of a fragment.
  bool SkipExtensions(ByteView payload);
  // All headers of a packet of which only the start may be there.
  bool ReadStart(bool v4, ByteView packet) {
    return v4 ? ReadV4(packet) : ReadV6(packet) && SkipExtensions(packet.subspan(kIpv6Size));
  }

  bool is_fragment() const { return offset != 0 || more_fragments; }

  IpAddress source;
  IpAddress destination;
  // With the options, or the extension headers skipped so far.
  size_t size = 0;
  size_t payload_size = 0;
  uint32_t id = 0;
  uint16_t offset = 0;
  bool more_fragments = false;
  bool has_fragment_header = false;
  // The device has found the checksum of UDP or TCP right.
  bool segment_verified = false;
  Protocol protocol{};
  TrafficClass traffic_class;
  uint8_t hop_limit = 0;
};

inline bool IpHeader::ReadV4(ByteView packet) {
  if (packet.size() < kIpv4Size) return false;
  const uint8_t* data = packet.data();
  const size_t total_size = Load16(data + 2);
  size = size_t{data[0] & 0x0fU} * 4;
  payload_size = total_size - size;
  traffic_class = {data[1]};
  if (const uint16_t fragment = Load16(data + 6); (fragment & 0x3fff) != 0) [[unlikely]] {
    id = Load16(data + 4);
    offset = static_cast<uint16_t>(fragment << 3);
    more_fragments = (fragment & 0x2000) != 0;
  }
  protocol = static_cast<Protocol>(data[9]);
  source = IpAddress::V4(Load32(data + 12));
  destination = IpAddress::V4(Load32(data + 16));
  return data[0] >> 4 == 4 && size >= kIpv4Size && total_size >= size;
}

}  // namespace sluice::net
