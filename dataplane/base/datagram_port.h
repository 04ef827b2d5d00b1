#pragma once

#include "dataplane/base/address.h"
#include "dataplane/base/packet.h"

namespace sluice {

// Takes datagrams of one flow. There is no back-pressure: what cannot go on is counted and dropped.
class DatagramPort {
 public:
  virtual ~DatagramPort() = default;
  virtual void Send(Packet packet) = 0;
};

// The two sides of one local UDP or TCP port. A UDP packet is the payload. A TCP packet is the
// segment with its header, whose ports and checksum the network layer fills in and verifies.
class PacketSender {
 public:
  virtual ~PacketSender() = default;
  virtual void SendTo(Packet packet, const SocketAddress& remote) = 0;
};

class PacketReceiver {
 public:
  virtual ~PacketReceiver() = default;
  virtual void OnPacket(Packet packet, const SocketAddress& remote) = 0;
};

}  // namespace sluice
