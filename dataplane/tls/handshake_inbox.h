#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "dataplane/base/bytes.h"
#include "dataplane/tls/identity.h"
#include "dataplane/tls/record.h"

namespace sluice::tls {

// Turns the peer's handshake records, however cut, ordered and repeated, into whole messages in
// order (RFC 6347 section 4.2.2). wolfSSL by itself drops a fragmented ClientHello, fails on many
// fragments, and answers an early ChangeCipherSpec with a fatal alert.
class HandshakeInbox {
 public:
  static constexpr size_t kMaxMessages = 10;
  static constexpr size_t kMaxMessageSize = 16384 - Fragment::kHeaderSize;
  static constexpr size_t kMaxTotalSize = 32768;
  // Sealed records that may wait. Only the library can tell which is the peer's Finished.
  static constexpr size_t kMaxSealedRecords = 4;
  static constexpr size_t kMaxSealedSize = 256;

  enum class Verdict : uint8_t {
    kTaken,
    // The end of the flight that we answered last: the peer has missed our answer.
    kFlightRepeated,
    kUnexpected,
    kMalformed,
    kOverLimit,
  };

  explicit HandshakeInbox(Role role) : role_(role) {}

  // The content of a handshake record of epoch 0.
  Verdict AddPlain(ByteView fragments);
  // A whole handshake record of epoch 1.
  Verdict AddSealed(ByteView record);
  // The records that are next in turn, one message in each.
  std::vector<Bytes> TakeReady();
  // We have sent a flight in answer to all that was taken.
  void MarkAnswered() { answered_ = taken_; }

 private:
  struct Message {
    HandshakeType type;
    Bytes body;
    std::vector<bool> present;
    size_t missing;
  };

  Verdict Add(const Fragment& fragment);
  Bytes NewRecord(ContentType type, size_t length);

  Role role_;
  std::array<std::optional<Message>, kMaxMessages> messages_;
  size_t total_size_ = 0;
  size_t taken_ = 0;
  size_t answered_ = 0;
  uint64_t next_number_ = 0;
  // All that precedes the peer's ChangeCipherSpec was taken.
  bool plain_part_over_ = false;
  bool cipher_changed_ = false;
  std::vector<Bytes> sealed_;
};

}  // namespace sluice::tls
