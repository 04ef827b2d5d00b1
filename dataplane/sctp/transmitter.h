#pragma once

#include <cstddef>

#include "dataplane/base/datagram_port.h"
#include "dataplane/base/runtime.h"

namespace sluice::sctp {

// Checksums and sends one association's packets. The DATA of one pass is bundled with the SACK or
// DATA before it (RFC 9260 section 6.10), which saves packets without Nagle's delay.
class Transmitter {
 public:
  Transmitter(Runtime& runtime, DatagramPort& lower, size_t max_packet_size);

  size_t max_packet_size() const { return max_packet_size_; }
  // True if it went into the packet before it.
  bool Send(ByteView packet);
  void Flush();

 private:
  bool CanBundle(ByteView packet) const;

  Runtime& runtime_;
  DatagramPort& lower_;
  size_t max_packet_size_;
  Packet open_;
  Task flush_;
};

}  // namespace sluice::sctp
