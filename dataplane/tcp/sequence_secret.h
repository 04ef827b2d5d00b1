#pragma once

#include <array>
#include <optional>

#include "dataplane/base/address.h"
#include "dataplane/base/runtime.h"
#include "dataplane/tcp/segment.h"

namespace sluice::tcp {

struct SocketPair {
  SocketAddress local;
  SocketAddress remote;

  friend bool operator==(const SocketPair&, const SocketPair&) = default;
  template <typename H>
  friend H AbslHashValue(H hash, const SocketPair& pair) {
    return H::combine(std::move(hash), pair.local, pair.remote);
  }
};

// Initial sequence numbers that someone off the path cannot guess.
class SequenceSecret {
 public:
  // A cookie is good for one to two of these.
  static constexpr Duration kCookiePeriod = 64s;

  explicit SequenceSecret(RandomSource& random) { random.Fill(key_); }

  // RFC 6528.
  uint32_t InitialSequence(const SocketPair& pair, Time now);
  // An initial sequence number that remembers `syn`: 24 bits of hash, and 8 of its options.
  uint32_t Cookie(const SocketPair& pair, const Segment& syn, Time now);
  // The SYN whose cookie `ack` acknowledges, if it does.
  std::optional<Segment> SynOfCookie(const SocketPair& pair, const Segment& ack, Time now);

 private:
  uint32_t Hash(const SocketPair& pair, uint32_t peer_sequence, uint64_t purpose);
  uint32_t Sign(const SocketPair& pair, uint32_t peer_sequence, uint8_t options, Time time);

  std::array<uint8_t, 16> key_;
};

}  // namespace sluice::tcp
