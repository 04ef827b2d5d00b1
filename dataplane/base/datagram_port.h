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
  // A router says that TCP segments for `remote` may be `largest` bytes long with their header.
  // `sequence` is that of the one that it dropped. Returns whether that can be true (RFC 5927).
  virtual bool OnSegmentTooBig(const SocketAddress& /*remote*/, uint32_t /*sequence*/,
                               size_t /*largest*/) {
    return false;
  }
};

// Polices what one stream receives, and marks what it sends.
class PacketGate {
 public:
  virtual ~PacketGate() = default;
  // Counts a packet that it does not admit.
  virtual bool Admit(const Packet& packet) = 0;
  virtual void Mark(Packet& packet) = 0;
};

}  // namespace sluice
