#pragma once

#include <cstdint>
#include <optional>

#include "absl/container/inlined_vector.h"
#include "dataplane/rtp/rtcp.h"

namespace sluice::rtp {

// What a receiver has counted of one source (RFC 6679 section 5.1).
struct EcnCounts {
  static constexpr size_t kSize = 16;

  static EcnCounts Read(const uint8_t* data);
  void Write(uint8_t* data) const;
  friend bool operator==(const EcnCounts&, const EcnCounts&) = default;

  uint32_t ect0 = 0;
  uint32_t ect1 = 0;
  uint16_t congestion = 0;
  uint16_t not_ect = 0;
  uint16_t lost = 0;
  uint16_t duplicates = 0;
};

struct EcnReport {
  static constexpr uint8_t kSummaryBlockType = 13;
  static constexpr size_t kSummarySize = 4 + EcnCounts::kSize;
  static constexpr size_t kFeedbackSize = RtcpPart::kFeedbackHeaderSize + 4 + EcnCounts::kSize;

  uint32_t ssrc = 0;
  // A summary leaves it to the report block beside it.
  std::optional<uint32_t> highest;
  EcnCounts counts;
};

using EcnReports = absl::InlinedVector<EcnReport, 2>;

// Those of an ECN feedback packet, or of the summaries in an extended report.
EcnReports ReadEcnReports(const RtcpPart& part);
// Removes them in place. What is left of the part may be empty.
RtcpPart WithoutEcnReports(const RtcpPart& part);

}  // namespace sluice::rtp
