#include "dataplane/rtp/ecn_tally.h"

#include <algorithm>
#include <utility>

namespace sluice::rtp {

bool EcnTally::Source::Sequence(uint16_t sequence) {
  constexpr int kLargestGap = 3000;
  const int step = static_cast<int16_t>(sequence - highest);
  // A source that starts again has lost nothing (RFC 3550 appendix A.1).
  if (span == 0 || step >= kLargestGap || step <= -kWindow) {
    highest = sequence;
    span = 1;
    seen = 1;
    return false;
  }
  if (step > 0) {
    highest += step;
    span = std::min(span + step, kWindow);
    (seen <<= step).set(0);
    counts.lost += step - 1;
    return step > 1;
  }
  if (seen[-step]) {
    ++counts.duplicates;
  } else if (-step < span) {
    --counts.lost;
  }
  seen.set(-step);
  return false;
}

bool EcnTally::Count(const Header& header, Ecn ecn) {
  auto source = std::ranges::find(sources_, header.ssrc, &Source::ssrc);
  if (source == sources_.end()) {
    if (sources_.size() == kMaxSources) sources_.erase(sources_.begin());
    source = sources_.insert(sources_.end(), Source{.ssrc = header.ssrc});
  }
  const bool gap = source->Sequence(header.sequence);
  source->counts.ect0 += ecn == Ecn::kEct0 ? 1 : 0;
  source->counts.ect1 += ecn == Ecn::kEct1 ? 1 : 0;
  source->counts.congestion += ecn == Ecn::kCongestion ? 1 : 0;
  source->counts.not_ect += ecn == Ecn::kNotEct ? 1 : 0;
  const bool first_mark = ecn != Ecn::kNotEct && !std::exchange(source->capable, true);
  source->has_news |= first_mark || ecn == Ecn::kCongestion || (gap && source->capable);
  return source->has_news;
}

void EcnTally::AppendFeedback(Packet& packet, uint32_t reporter) {
  for (Source& source : sources_) {
    if (!std::exchange(source.has_news, false)) continue;
    const MutableByteView part(packet.Append(EcnReport::kFeedbackSize), EcnReport::kFeedbackSize);
    WriteRtcpHeader(part, RtcpPart::kTransportFeedback, RtcpPart::kEcnFeedback);
    Store32(&part[4], reporter);
    Store32(&part[8], source.ssrc);
    Store32(&part[12], source.highest);
    source.counts.Write(&part[16]);
  }
}

void EcnTally::AppendSummary(Packet& packet, uint32_t reporter) const {
  const MutableByteView part(packet.Append(summary_size()), summary_size());
  WriteRtcpHeader(part, RtcpPart::kExtendedReport, 0);
  Store32(&part[4], reporter);
  part[8] = EcnReport::kSummaryBlockType;
  part[9] = 0;
  Store16(&part[10], static_cast<uint16_t>(sources_.size() * EcnReport::kSummarySize / 4));
  size_t at = 12;
  for (const Source& source : sources_) {
    Store32(&part[at], source.ssrc);
    source.counts.Write(&part[at + 4]);
    at += EcnReport::kSummarySize;
  }
}

}  // namespace sluice::rtp
