#include "dataplane/tcp/range_set.h"

#include <algorithm>

namespace sluice::tcp {
namespace {

auto FirstEndingAfter(auto& ranges, Sequence sequence) {
  return std::ranges::upper_bound(ranges, sequence, {}, &Range::end);
}

}  // namespace

bool RangeSet::Add(Range range) {
  const auto first = FirstEndingAfter(ranges_, range.begin - 1);
  const auto last = std::ranges::upper_bound(ranges_, range.end, {}, &Range::begin);
  if (first == last) {
    if (ranges_.size() == kMaxRanges) return false;
    ranges_.insert(first, range);
    return true;
  }
  *first = {std::min(range.begin, first->begin), std::max(range.end, (last - 1)->end)};
  ranges_.erase(first + 1, last);
  return true;
}

void RangeSet::RemoveBelow(Sequence sequence) {
  ranges_.erase(ranges_.begin(), FirstEndingAfter(ranges_, sequence));
  if (!empty()) ranges_.front().begin = std::max(ranges_.front().begin, sequence);
}

std::optional<Range> RangeSet::Find(Sequence sequence) const {
  const auto range = FirstEndingAfter(ranges_, sequence);
  if (range == ranges_.end() || range->begin > sequence) return std::nullopt;
  return *range;
}

Range RangeSet::FirstGap(Range within) const {
  auto next = FirstEndingAfter(ranges_, within.begin);
  if (next != ranges_.end() && next->begin <= within.begin) within.begin = (next++)->end;
  if (next != ranges_.end()) within.end = std::min(within.end, next->begin);
  return within;
}

int64_t RangeSet::Missing(Range within) const {
  if (within.empty()) return 0;
  int64_t missing = within.size();
  for (const Range& range : ranges_) {
    const Range common{std::max(range.begin, within.begin), std::min(range.end, within.end)};
    if (!common.empty()) missing -= common.size();
  }
  return missing;
}

}  // namespace sluice::tcp
