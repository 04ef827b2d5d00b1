#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include "dataplane/apps/msrp/chunk.h"
#include "dataplane/base/runtime.h"

namespace sluice::msrp {

// Names the pieces of cut SENDs, and turns their responses into one for each SEND.
//
// A piece's transaction id is hexadecimal: a random mark of this ledger (8 digits), the number of
// the SEND (6), and 64 random bits (16). So a SEND costs one entry however many pieces it has, and
// a response is known to be a piece's even when that entry is gone.
class PieceLedger {
 public:
  static constexpr size_t kIdSize = 30;
  // SENDs that await responses.
  static constexpr size_t kMaxEntries = 4096;
  // A full ledger waits this long after the last response, and then forgets its oldest entries.
  static constexpr Duration kPatience = 5s;
  // Entries go when for this long no piece was sent or answered. Their senders gave up after 30 s
  // (RFC 4975 section 7.1.1).
  static constexpr Duration kLifetime = 60s;

  explicit PieceLedger(Runtime& runtime);

  // False while the next SEND should wait for responses.
  bool HasRoom() const;
  // Starts on the next SEND. The calls down to Abandon are about it.
  void Open(const Chunk& send);
  // An id that does not occur in `body`.
  std::string NewId(std::string_view body);
  void PieceSent(bool last);
  // No more pieces follow, and no response. Returns whether the sender may still be given one.
  bool Abandon();

  bool IsForPiece(const Chunk& response) const;
  // The transaction that this response to a piece settles, or empty if it is to be absorbed. The
  // first failure settles it at once, so that a 413 can stop the sender.
  std::string_view Settles(const Chunk& response) const;
  void Record(const Chunk& response);

 private:
  struct Entry {
    std::string transaction_id;
    uint64_t unanswered = 0;
    bool wants_success = true;
    bool all_sent = false;
  };
  // By the number of the SEND, of which an id has the low bits.
  using Entries = std::map<uint64_t, Entry>;

  uint64_t NumberIn(const Chunk& response) const;
  void ForgetOldest();

  Runtime& runtime_;
  std::string mark_;
  uint64_t current_ = 0;
  Entries entries_;
  Time waiting_since_;
  Timer expiry_;
};

}  // namespace sluice::msrp
