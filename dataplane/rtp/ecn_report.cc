#include "dataplane/rtp/ecn_report.h"

#include <cstring>

namespace sluice::rtp {
namespace {

constexpr size_t kExtendedHeaderSize = 8;

// Empty if an extended report has no whole block at `offset` (RFC 3611 section 3).
MutableByteView ExtendedBlockAt(const RtcpPart& part, size_t offset) {
  const size_t padding = part.padded() ? part.bytes.back() : 0;
  if (offset + 4 + padding > part.bytes.size()) return {};
  const size_t size = 4 + size_t{Load16(&part.bytes[offset + 2])} * 4;
  if (offset + size + padding > part.bytes.size()) return {};
  return part.bytes.subspan(offset, size);
}

}  // namespace

EcnCounts EcnCounts::Read(const uint8_t* data) {
  return {Load32(data),      Load32(data + 4),  Load16(data + 8),
          Load16(data + 10), Load16(data + 12), Load16(data + 14)};
}

void EcnCounts::Write(uint8_t* data) const {
  Store32(data, ect0);
  Store32(data + 4, ect1);
  Store16(data + 8, congestion);
  Store16(data + 10, not_ect);
  Store16(data + 12, lost);
  Store16(data + 14, duplicates);
}

EcnReports ReadEcnReports(const RtcpPart& part) {
  EcnReports reports;
  if (part.is_ecn_feedback() && part.bytes.size() >= EcnReport::kFeedbackSize) {
    reports.push_back({part.Word(2), part.Word(3), EcnCounts::Read(&part.bytes[16])});
  }
  if (part.type() != RtcpPart::kExtendedReport) return reports;
  MutableByteView block;
  for (size_t at = kExtendedHeaderSize; !(block = ExtendedBlockAt(part, at)).empty();
       at += block.size()) {
    if (block[0] != EcnReport::kSummaryBlockType) continue;
    if ((block.size() - 4) % EcnReport::kSummarySize != 0) continue;
    for (size_t i = 4; i < block.size(); i += EcnReport::kSummarySize) {
      reports.push_back({Load32(&block[i]), std::nullopt, EcnCounts::Read(&block[i + 4])});
    }
  }
  return reports;
}

RtcpPart WithoutEcnReports(const RtcpPart& part) {
  if (part.is_ecn_feedback()) return {};
  if (part.type() != RtcpPart::kExtendedReport) return part;
  size_t kept = kExtendedHeaderSize;
  MutableByteView block;
  for (size_t at = kept; !(block = ExtendedBlockAt(part, at)).empty(); at += block.size()) {
    if (block[0] == EcnReport::kSummaryBlockType) continue;
    std::memmove(&part.bytes[kept], block.data(), block.size());
    kept += block.size();
  }
  if (kept == kExtendedHeaderSize) return {};
  WriteRtcpHeader(part.bytes.first(kept), RtcpPart::kExtendedReport, 0);
  return {part.bytes.first(kept)};
}

}  // namespace sluice::rtp
