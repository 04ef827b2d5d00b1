#pragma once

#include <map>
#include <optional>

#include "dataplane/apps/t140/redundancy.h"
#include "dataplane/base/runtime.h"

namespace sluice::t140 {

// What matters here of an RTP packet.
struct TextPacket {
  uint8_t payload_type = 0;
  bool marker = false;
  uint16_t sequence = 0;
  uint32_t ssrc = 0;
  ByteView payload;
};

// Puts the blocks of RTP packets in order, each once (RFC 4103 sections 4.2, 5.3 and 5.4).
class Receiver {
 public:
  // For a packet that redundancy does not replace.
  static constexpr Duration kReorderWait = 500ms;
  static constexpr size_t kMaxWaitingBlocks = 64;
  static constexpr int64_t kMaxMarksInGap = 8;

  class Listener {
   public:
    virtual ~Listener() = default;
    virtual void OnText(ByteView text) = 0;
    virtual void OnLostBlock() = 0;
  };

  Receiver(Runtime& runtime, Listener& listener);

  void Receive(const TextPacket& packet, const Format& format);
  // Waits no longer for any gap.
  void Flush();

 private:
  struct Source {
    uint32_t ssrc = 0;
    // The extended sequence number of the block that is due.
    int64_t next = 0;
    // The number of blocks in its latest redundant packet, and in two in a row.
    size_t latest_blocks = 0;
    size_t usual_blocks = 0;
    // The number that would confirm that its sequence has started anew.
    std::optional<uint16_t> restart;
  };
  struct Waiting {
    Bytes text;
    Time since;
  };

  void Follow(const TextPacket& packet, size_t blocks);
  std::optional<int64_t> Extend(uint16_t sequence);
  void FillLevels(Blocks& blocks);
  bool Insert(int64_t sequence, ByteView text);
  void PassOn();
  void SkipGap();

  Runtime& runtime_;
  Listener& listener_;
  std::optional<Source> source_;
  // So that a straggler of the source before does not bring its text again.
  std::optional<Source> former_;
  std::map<int64_t, Waiting> waiting_;
  Timer wait_;
};

}  // namespace sluice::t140
