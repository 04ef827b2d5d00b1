#pragma once

#include <cstdint>

#include "dataplane/base/bytes.h"

namespace sluice::net {

// The Internet checksum (RFC 1071). Sums are kept in memory order, which section 2(B) allows.
class Checksum {
 public:
  // Only the last part may have an odd size.
  Checksum& Add(ByteView bytes);
  // Adds a number as if it stood in the packet.
  Checksum& Add(uint32_t number) {
    sum_ += __builtin_bswap32(number);
    return *this;
  }
  // 0 if the bytes held a right checksum.
  uint16_t Finish() const {
    uint64_t sum = (sum_ & 0xffffffff) + (sum_ >> 32);
    sum = (sum & 0xffff) + (sum >> 16);
    sum = (sum & 0xffff) + (sum >> 16);
    sum = (sum & 0xffff) + (sum >> 16);
    return __builtin_bswap16(static_cast<uint16_t>(~sum));
  }

 private:
  uint64_t sum_ = 0;
};

}  // namespace sluice::net
