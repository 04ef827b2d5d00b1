#pragma once

#include <optional>
#include <vector>

#include "dataplane/tcp/segment.h"

namespace sluice::tcp {

// Sequence space from `begin` up to, but without, `end`.
struct Range {
  Sequence begin = 0;
  Sequence end = 0;

  int64_t size() const { return end - begin; }
  bool empty() const { return end <= begin; }
};

// A bounded set of sequence space, as sorted ranges that do not touch.
class RangeSet {
 public:
  static constexpr size_t kMaxRanges = 128;

  const std::vector<Range>& ranges() const { return ranges_; }
  bool empty() const { return ranges_.empty(); }

  // False if it would take one range too many.
  bool Add(Range range);
  void RemoveBelow(Sequence sequence);
  void Clear() { ranges_.clear(); }

  std::optional<Range> Find(Sequence sequence) const;
  // The first stretch of `within` that is not in the set; empty if there is none.
  Range FirstGap(Range within) const;
  // How much of `within` is not in the set.
  int64_t Missing(Range within) const;

 private:
  std::vector<Range> ranges_;
};

}  // namespace sluice::tcp
