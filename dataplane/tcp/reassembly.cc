#include "dataplane/tcp/reassembly.h"

#include <algorithm>

namespace sluice::tcp {

bool Reassembly::Add(Range range, ByteView data) {
  if (!received_.Add(range)) return false;
  for (Sequence at = range.begin; !data.empty();) {
    const size_t count = std::min<size_t>(data.size(), kPageSize - at % kPageSize);
    CopyTo(&pages_[at / kPageSize][at % kPageSize], data.first(count));
    at += count;
    data = data.subspan(count);
  }
  const Range merged = *received_.Find(range.begin);
  std::erase_if(recent_, [&](Sequence at) { return at >= merged.begin && at < merged.end; });
  recent_.insert(recent_.begin(), merged.end - 1);
  return true;
}

Sequence Reassembly::MoveOut(Sequence next, Sequence limit, ByteQueue& to) {
  if (const auto range = received_.Find(next)) {
    for (const Sequence end = std::min(range->end, limit); next < end;) {
      const size_t count = std::min(end - next, kPageSize - next % kPageSize);
      to.Append({&pages_[next / kPageSize][next % kPageSize], count});
      next += count;
    }
  }
  received_.RemoveBelow(next);
  pages_.erase(pages_.begin(), pages_.lower_bound(next / kPageSize));
  std::erase_if(recent_, [&](Sequence at) { return at < next; });
  return next;
}

void Reassembly::AppendSackBlocks(Segment& segment) const {
  for (const Sequence at : recent_) {
    if (segment.sack_count == kMaxSackBlocks) return;
    const Range range = *received_.Find(at);
    segment.sack[segment.sack_count++] = {Wrap(range.begin), Wrap(range.end)};
  }
}

}  // namespace sluice::tcp
