#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "dataplane/base/packet.h"

namespace sluice::sctp {

// The packets of a large message that arrive in order within one pass. Joined, they cost usrsctp
// one look-up, and the peer one SACK.
class FragmentRun {
 public:
  static constexpr size_t kMaxPackets = 32;

  bool empty() const { return packets_.empty(); }
  // Both take a packet whose common header is checked, or leave it. A run begins with a packet
  // that has only a fragment with `next_tsn`, of a message that goes on.
  bool Begin(Packet& packet, std::optional<uint32_t> next_tsn);
  bool Continue(Packet& packet);

  // A sender that stops within a message is waiting for SACKs, and may send only a short burst for
  // each. Its packets stay apart, so that it gets them all.
  bool joinable() const;
  // Both end the run. The joined packet has no checksum.
  void Join(Bytes& packet);
  std::vector<Packet> TakePackets() { return std::exchange(packets_, {}); }

 private:
  std::vector<Packet> packets_;
};

}  // namespace sluice::sctp
