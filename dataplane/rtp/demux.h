#pragma once

#include <algorithm>

#include "absl/container/inlined_vector.h"
#include "dataplane/rtp/session.h"

namespace sluice::rtp {

// Gives the packets of one transport to the sessions that share it (RFC 8843 section 9.2).
class Demux {
 public:
  explicit Demux(Runtime& runtime) : runtime_(runtime) {}

  void Add(Session& session) { sessions_.push_back(&session); }
  void Remove(Session& session) { sessions_.erase(std::ranges::find(sessions_, &session)); }

  // Both return whether the packet was well formed and of one of the sessions.
  bool ReceiveRtp(Packet packet);
  bool ReceiveRtcp(Packet packet);

 private:
  Session* Find(ByteView packet, const Header& header) const;
  bool Drop(Counter counter) const {
    runtime_.Count(counter);
    return false;
  }

  absl::InlinedVector<Session*, 2> sessions_;
  Runtime& runtime_;
};

}  // namespace sluice::rtp
