#pragma once

#include "dataplane/base/datagram_port.h"

namespace sluice::rtp {

// What a session needs of its stream's gate.
class SessionGate : public PacketGate {
 public:
  // As Admit, for a packet that SRTP has made shorter by `trailer` bytes.
  virtual bool AdmitOpened(const Packet& packet, size_t trailer) = 0;
  // As Mark, for RTCP that the gateway wrote, which is no sign of life.
  virtual void MarkOwnReport(Packet& packet) = 0;
};

}  // namespace sluice::rtp
