#include "dataplane/rtp/numbering.h"

#include <algorithm>

namespace sluice::rtp {
namespace {

// Beyond these a packet is not merely late: SRTP's window, and 10 s of video.
constexpr int kMaxLatePackets = 1024;
constexpr uint32_t kMaxLateTicks = 900'000;
constexpr Duration kMaxLateRun = 200ms;

}  // namespace

std::optional<uint16_t> Numbering::Map(const Header& header, const Runtime& runtime) {
  auto source = std::ranges::find(sources_, header.ssrc, &Source::ssrc);
  if (source == sources_.end()) [[unlikely]] {
    if (sources_.size() == kMaxSources) {
      runtime.Count(Counter::kDropRtpTooManySources);
      return std::nullopt;
    }
    sources_.push_back(
        {.ssrc = header.ssrc, .highest = static_cast<uint16_t>(header.sequence - 1)});
    source = sources_.end() - 1;
  }
  const int step = static_cast<int16_t>(header.sequence + source->offset - source->highest);
  if (step <= 0) [[unlikely]] {
    if (!StartsAgain(*source, header, step, runtime.now())) {
      source->last_late = header.sequence;
      return header.sequence + source->offset;
    }
    runtime.Count(Counter::kRtpRenumbered);
    source->offset = source->highest + 1 - header.sequence;
  }
  source->timestamp = header.timestamp;
  source->sent = runtime.now();
  source->last_late.reset();
  return source->highest = header.sequence + source->offset;
}

// A late packet has an earlier timestamp too, and newer ones keep coming around it.
bool Numbering::StartsAgain(const Source& source, const Header& header, int step, Time now) {
  if (step <= -kMaxLatePackets || source.timestamp - header.timestamp > kMaxLateTicks) return true;
  return now - source.sent >= kMaxLateRun &&
         source.last_late == static_cast<uint16_t>(header.sequence - 1);
}

const Numbering::Source* Numbering::Find(uint32_t ssrc) const {
  const auto found = std::ranges::find(sources_, ssrc, &Source::ssrc);
  return found == sources_.end() ? nullptr : &*found;
}

void Numbering::Unmap(const RtcpPart& part) const {
  const auto unmap = [this](uint32_t ssrc, uint8_t* sequence) {
    if (const Source* source = Find(ssrc)) Store16(sequence, Load16(sequence) - source->offset);
  };
  for (size_t i = 0; i < part.blocks(); ++i)
    unmap(Load32(part.Block(i).data()), &part.Block(i)[10]);
  if (part.is_ecn_feedback() && part.bytes.size() >= 16) unmap(part.Word(2), &part.bytes[14]);
  // RFC 4585 section 6.2.1.
  if (part.type() != RtcpPart::kTransportFeedback || part.count() != RtcpPart::kGenericNack) return;
  for (size_t at = RtcpPart::kFeedbackHeaderSize; at < part.bytes.size(); at += 4) {
    unmap(part.Word(2), &part.bytes[at]);
  }
}

}  // namespace sluice::rtp
