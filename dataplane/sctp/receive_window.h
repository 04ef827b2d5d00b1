#pragma once

#include <cstddef>
#include <cstdint>

#include "dataplane/base/bytes.h"

namespace sluice::sctp {

// Slows the peer while usrsctp's buffer is read on, by taking our own backlog off the window of
// each SACK. What the peer does send then waits behind no other channel's messages.
class ReceiveWindow {
 public:
  // Of each outgoing packet.
  void Narrow(MutableByteView packet, size_t backlog);
  // The latest SACK again, as a packet, if the window has opened enough to tell (RFC 9260 section
  // 6.2). Otherwise empty.
  Bytes TakeUpdate(size_t backlog);
  bool narrowed() const { return told_ < offered_; }

 private:
  uint32_t Left(size_t backlog) const { return offered_ > backlog ? offered_ - backlog : 0; }

  // Kept while narrowed.
  Bytes latest_;
  // By usrsctp, and by us.
  uint32_t offered_ = 0;
  uint32_t told_ = 0;
};

}  // namespace sluice::sctp
