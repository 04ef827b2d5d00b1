#include "dataplane/rtp/ecn_marker.h"

#include <algorithm>
#include <utility>

namespace sluice::rtp {
namespace {

constexpr std::string_view kMarksCleared = "the path clears ECN marks";
constexpr std::string_view kMarksDropped = "the path drops packets with ECN marks";
constexpr std::string_view kMarksUnreported = "the peer reports nothing of ECN";

// The highest sequence number that a report block gives for a source.
std::optional<uint32_t> HighestReported(const RtcpParts& parts, uint32_t ssrc) {
  for (const RtcpPart& part : parts) {
    for (size_t i = 0; i < part.blocks(); ++i) {
      if (Load32(part.Block(i).data()) == ssrc) return Load32(&part.Block(i)[8]);
    }
  }
  return std::nullopt;
}

}  // namespace

Ecn EcnMarker::Mark(uint32_t ssrc, uint16_t sequence, Time now) {
  CheckPatience(now);
  if (!failure_.empty()) return Ecn::kNotEct;
  Source& source = FindOrAdd(ssrc);
  // The first packet is no probe, so that the peer learns of the source on any path.
  if (probing_ && source.packets++ % kProbeSpacing != 1) {
    ++source.unmarked;
    return Ecn::kNotEct;
  }
  if (++source.marks == kTellingMarks) source.telling_sequence = sequence;
  return Ecn::kEct0;
}

// Section 7.2.3: where every marked packet is dropped, the reports stand still.
void EcnMarker::CheckPatience(Time now) {
  // A pause in the media is no time spent waiting.
  constexpr Duration kLongestStep = 200ms;
  const Duration step = now - std::exchange(last_sent_, now).value_or(now);
  if (peer_heard_) unconfirmed_ += std::min(step, kLongestStep);
  if (unconfirmed_ >= kPatience && regular_reports_ >= 2) Fail(kMarksDropped);
  if (unconfirmed_ >= kPatienceWithoutReports) Fail(kMarksUnreported);
}

EcnMarker::Source* EcnMarker::Find(uint32_t ssrc) {
  const auto found = std::ranges::find(sources_, ssrc, &Source::ssrc);
  return found == sources_.end() ? nullptr : &*found;
}

EcnMarker::Source& EcnMarker::FindOrAdd(uint32_t ssrc) {
  if (Source* source = Find(ssrc)) return *source;
  if (sources_.size() == kMaxSources) {
    sources_.erase(sources_.begin());
    midway_ = true;
  }
  sources_.push_back({.ssrc = ssrc});
  return sources_.back();
}

void EcnMarker::OnRtcp(const RtcpParts& parts) {
  if (std::ranges::any_of(parts, &RtcpPart::is_report) &&
      std::ranges::none_of(parts, &RtcpPart::is_feedback) && unconfirmed_ > 0s) {
    ++regular_reports_;
  }
  for (const RtcpPart& part : parts) {
    for (const EcnReport& report : ReadEcnReports(part)) {
      OnReport(report, report.highest ? report.highest : HighestReported(parts, report.ssrc));
    }
  }
  if (peer_reports_ecn_) return;
  for (const Source& source : sources_) {
    const std::optional<uint32_t> highest = HighestReported(parts, source.ssrc);
    if (highest && source.Covers(*highest)) Fail(kMarksUnreported);
  }
}

// Loss alone proves nothing: the peer also misses what never reached the gateway.
void EcnMarker::OnReport(const EcnReport& report, std::optional<uint32_t> highest) {
  Source* source = Find(report.ssrc);
  if (source == nullptr) return;
  peer_reports_ecn_ = true;
  const EcnCounts& counts = report.counts;
  const bool comparable = source->reported || !midway_;
  const EcnCounts before = std::exchange(source->reported, counts).value_or(EcnCounts());
  if (comparable) {
    // Signed, so that a report that was overtaken is undone by the next.
    source->unmarked -= static_cast<int16_t>(counts.not_ect - before.not_ect);
    source->unmarked += std::max<int16_t>(0, counts.duplicates - before.duplicates);
    if (source->unmarked <= -int64_t{kTellingMarks}) return Fail(kMarksCleared);
  }
  if (counts.ect0 != before.ect0 || counts.ect1 != before.ect1 ||
      counts.congestion != before.congestion) {
    probing_ = false;
    source->marks = regular_reports_ = 0;
    unconfirmed_ = 0s;
  } else if (highest && source->Covers(*highest)) {
    Fail(counts.lost == before.lost ? kMarksCleared : kMarksDropped);
  }
}

}  // namespace sluice::rtp
