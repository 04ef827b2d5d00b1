#pragma once

#include "dataplane/net/ip_header.h"

namespace sluice::net {

// RFC 792, RFC 4443.
struct IcmpTypes {
  static IcmpTypes Of(const IpAddress& ip) {
    return ip.is_v4() ? IcmpTypes{8, 0, 3, 11} : IcmpTypes{128, 129, 1, 3};
  }

  uint8_t echo_request;
  uint8_t echo_reply;
  uint8_t unreachable;
  uint8_t time_exceeded;
};

// It is the same in both directions.
inline uint16_t IcmpChecksum(const IpHeader& ip, ByteView message) {
  if (ip.source.is_v4()) return Checksum().Add(message).Finish();
  return TransportChecksum(ip.protocol, ip.source, ip.destination, message);
}

}  // namespace sluice::net
