#pragma once

#include <array>
#include <map>

#include "dataplane/base/byte_queue.h"
#include "dataplane/tcp/range_set.h"

namespace sluice::tcp {

// Data that came ahead of a gap. It is copied to its place in the window, so that it pins no
// packet, and however it is cut up it takes no more memory than the window.
class Reassembly {
 public:
  bool empty() const { return received_.empty(); }
  size_t held_bytes() const { return pages_.size() * kPageSize; }
  const RangeSet& received() const { return received_; }

  // `range` is the sequence space of `data` and of a FIN behind it. False if there are too many
  // gaps.
  bool Add(Range range, ByteView data);
  // Moves the data that continues at `next`, up to `limit`, and returns where it ends.
  Sequence MoveOut(Sequence next, Sequence limit, ByteQueue& to);
  // RFC 2018 section 4: the most recently changed ranges come first.
  void AppendSackBlocks(Segment& segment) const;

 private:
  static constexpr Sequence kPageSize = 2048;

  RangeSet received_;
  std::map<Sequence, std::array<uint8_t, kPageSize>> pages_;
  // One sequence number from each range, newest first.
  std::vector<Sequence> recent_;
};

}  // namespace sluice::tcp
