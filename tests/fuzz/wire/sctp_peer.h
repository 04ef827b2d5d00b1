#pragma once

#include <cstdint>
#include <map>
#include <optional>

#include "dataplane/base/bytes.h"

namespace sluice::fuzz {

// The far end of an association, without a stack: it notes what it hears, and writes chunks.
class SctpPeer {
 public:
  static constexpr uint16_t kPort = 5000;
  static constexpr uint32_t kTag = 0x7a67;
  // Close to the top, so that most inputs cross the wrap.
  static constexpr uint32_t kFirstTsn = 0xfffffffa;

  // A chunk or a parameter, with its padding. A chunk's `kind` is its type and its flags.
  static Bytes Element(uint16_t kind, ByteView value);

  // Aborts if the packet is not well formed.
  void Hear(Bytes packet);
  // With the common header.
  Bytes PacketOf(ByteView chunks, bool right_tag = true) const;
  // Adds what each TSN and request number in `chunks` counts from: the next that is due.
  void Rebase(MutableByteView chunks) const;

  Bytes Init(uint8_t type, uint16_t streams, bool with_extensions) const;
  // Each of these is empty if there is nothing to answer.
  Bytes EchoCookie() const;
  Bytes AnswerReset(uint32_t result) const;
  Bytes Sack(uint32_t unacknowledged, uint32_t window) const;
  // Each takes the next number. A message takes its stream's next with its last fragment.
  Bytes Data(uint16_t stream, uint8_t flags, uint32_t ppid, ByteView data);
  Bytes Reset(uint16_t stream);
  // Gives up all that was sent.
  Bytes ForwardTsn() const;

 private:
  void HearChunk(MutableByteView chunk);

  uint32_t next_tsn_ = kFirstTsn;
  uint32_t next_request_ = kFirstTsn;
  std::map<uint16_t, uint16_t> next_message_;
  // Of the association under test.
  uint32_t their_tag_ = 0;
  uint32_t their_newest_tsn_ = 0;
  std::optional<uint32_t> their_request_;
  Bytes their_cookie_;
};

}  // namespace sluice::fuzz
