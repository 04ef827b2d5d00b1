#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "dataplane/base/clock.h"
#include "dataplane/sctp/message_queue.h"

namespace sluice::sctp {

class Channel;

// "Normal" (RFC 8831 section 6.4).
inline constexpr uint16_t kDefaultPriority = 256;

// Both directions of one stream id. It may serve one channel after another.
struct Stream {
  enum class Output : uint8_t { kOpen, kResetWanted, kResetSent, kReset, kResetFailed };

  // Neither side has begun to close it.
  bool open() const { return output == Output::kOpen && !input_reset; }

  uint16_t id;
  uint16_t slot;
  Output output = Output::kOpen;
  // What is read after the peer's reset belongs to the next channel.
  bool input_reset = false;
  uint16_t priority = kDefaultPriority;
  Channel* channel = nullptr;
  // The newest TSN that usrsctp was given for the slot, unless a reset has cleared the slot since.
  std::optional<uint32_t> newest_tsn;
  // The last TSN ahead of the peer's latest reset.
  uint32_t reset_tsn = 0;
  // Messages ahead of their channel (RFC 8864 section 6.5), and when we stop waiting for it.
  MessageQueue early;
  std::optional<Time> refuse_at;
};

// usrsctp spends 100 bytes on each stream up to the highest id, so it is shown a few dense slots
// in place of the 65,535 ids of the wire.
class StreamTable {
 public:
  // How many streams without a channel the peer can bring about.
  static constexpr size_t kMaxUnsignalled = 32;
  // Takes the input of streams that have no slot. It belongs to no stream.
  static constexpr uint16_t kDiscardSlot = 64;
  // Takes unordered messages of one chunk, each with its own slot as its sequence number. In their
  // own slots usrsctp may take them for a part of a message that was given up, and abort.
  static constexpr uint16_t kUnorderedSlot = kDiscardSlot + 1;
  static constexpr uint16_t kSlots = kUnorderedSlot + 1;

  Stream* AtSlot(size_t slot) const { return slot < slots_.size() ? slots_[slot].get() : nullptr; }
  Stream* Find(uint16_t id) const {
    for (const auto& stream : slots_) {
      if (stream != nullptr && stream->id == id) return stream.get();
    }
    return nullptr;
  }
  // `visit` may add and release streams.
  template <typename Visitor>
  void ForEach(Visitor visit) const {
    for (size_t slot = 0; slot < slots_.size(); ++slot) {
      if (slots_[slot] != nullptr) visit(*slots_[slot]);
    }
  }

  bool full() const { return count_ == kDiscardSlot; }
  // Only if the id has no stream and the table is not full.
  Stream& Add(uint16_t id);
  // Null at the limit.
  Stream* AddUnsignalled(uint16_t id);
  // Only when usrsctp's state for the slot is as new.
  void Release(Stream& stream);

  ByteView slot_bytes() const {
    return {reinterpret_cast<const uint8_t*>(slots_.data()), slots_.size() * sizeof(void*)};
  }

  // The cost of the messages that wait in these streams and in their channels.
  size_t& held() { return held_; }

 private:
  size_t held_ = 0;
  std::vector<std::unique_ptr<Stream>> slots_;
  size_t count_ = 0;
};

}  // namespace sluice::sctp
