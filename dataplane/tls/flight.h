#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "dataplane/base/datagram_port.h"
#include "dataplane/base/packet.h"
#include "dataplane/tls/record.h"

namespace sluice::tls {

class RecordProtection;

// What a record carries. It gets its number, and its protection, each time that it is sent.
struct RecordContent {
  ContentType type;
  bool sealed = false;
  Bytes text;
};

// Records that are sent, and sent again, together (RFC 6347 section 4.2.4).
using Flight = std::vector<RecordContent>;

// Packs flights into datagrams, and cuts handshake messages to fit.
class FlightWriter {
 public:
  // Leaves room in 1,280 bytes for IPv6, UDP and a TURN channel.
  static constexpr size_t kMaxDatagramSize = 1200;

  FlightWriter(PacketPool& packets, DatagramPort& lower) : packets_(packets), lower_(lower) {}

  // `protection` may be null if no record is sealed. Stops early if the pool runs dry.
  void Send(const Flight& flight, RecordProtection* protection);

 private:
  bool AddFragments(Packet& datagram, ByteView fragments);
  bool AddWhole(Packet& datagram, const RecordContent& content, RecordProtection* protection);
  // Sends `datagram` and starts another, unless `size` more bytes fit.
  bool MakeRoom(Packet& datagram, size_t size);
  uint8_t* AppendPlainRecord(Packet& datagram, ContentType type, size_t length);

  PacketPool& packets_;
  DatagramPort& lower_;
  uint64_t next_plain_number_ = 0;
};

}  // namespace sluice::tls
