#include "dataplane/tcp/scoreboard.h"

#include <algorithm>

namespace sluice::tcp {

void Scoreboard::OnCumulativeAck(Range acknowledged) {
  sacked_.RemoveBelow(acknowledged.end);
  resent_end_ = std::max(resent_end_, acknowledged.end);
  duplicate_acks_ = 0;
  // All but one of these segments had caused a duplicate ACK (RFC 6582 section 3.2, step 3).
  arrived_without_sack_ -=
      std::clamp<int64_t>(acknowledged.size() - mss_, 0, arrived_without_sack_);
}

bool Scoreboard::OnSack(const Segment& segment, Range flight) {
  bool news = false;
  for (size_t i = 0; i < segment.sack_count; ++i) {
    const Range block{Unwrap(segment.sack[i].begin, flight.begin),
                      Unwrap(segment.sack[i].end, flight.begin)};
    if (block.begin <= flight.begin || block.end > flight.end) continue;
    if (sacked_.FirstGap(block).empty() || !sacked_.Add(block)) continue;
    sacked_end_ = std::max(sacked_end_, block.end);
    news = true;
  }
  if (news) {
    ++duplicate_acks_;
    ApplyIsLost();
  }
  return news;
}

void Scoreboard::ApplyIsLost() {
  const std::vector<Range>& ranges = sacked_.ranges();
  int64_t bytes = 0;
  for (auto range = ranges.rbegin(); range != ranges.rend(); ++range) {
    bytes += range->size();
    if (range - ranges.rbegin() + 1 == kDupThresh || bytes > (kDupThresh - 1) * mss_) {
      return MarkLostUpTo(range->begin);
    }
  }
}

void Scoreboard::OnDuplicateAck(Range flight) {
  ++duplicate_acks_;
  arrived_without_sack_ = std::min(arrived_without_sack_ + mss_, flight.size());
}

void Scoreboard::OnResent(Range range, Range flight) {
  // A probe of the tail leaves HighRxt alone, like the rescue retransmission that it stands for.
  if (sacked_.FirstGap({resent_end_, range.begin}).empty()) {
    resent_end_ = std::max(resent_end_, range.end);
  }
  sent_before_resending_ = flight.end;
}

void Scoreboard::OnTimeout(Range flight) {
  *this = Scoreboard(flight.begin, mss_);
  lost_end_ = flight.end;
}

bool Scoreboard::DetectLostRetransmission(Range flight) {
  if (resent_end_ == flight.begin || sacked_end_ <= sent_before_resending_) return false;
  MarkLostUpTo(resent_end_);
  resent_end_ = flight.begin;
  return true;
}

int64_t Scoreboard::Pipe(Range flight) const {
  const int64_t originals = sacked_.Missing({std::max(lost_end_, flight.begin), flight.end});
  return std::max<int64_t>(originals - arrived_without_sack_, 0) +
         sacked_.Missing({flight.begin, resent_end_});
}

Range Scoreboard::Hole(Range within) const {
  const Range gap = sacked_.FirstGap(within);
  return {gap.begin, std::min(gap.end, gap.begin + mss_)};
}

}  // namespace sluice::tcp
