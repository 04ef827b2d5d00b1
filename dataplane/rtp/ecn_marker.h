#pragma once

#include <optional>
#include <string_view>

#include "dataplane/base/clock.h"
#include "dataplane/base/packet.h"
#include "dataplane/rtp/ecn_report.h"

namespace sluice::rtp {

// The sending half of an ECN endpoint: which packets are marked, and whether the peer's reports
// show that the marks arrive (RFC 6679 sections 7.2 and 7.4).
class EcnMarker {
 public:
  static constexpr size_t kMaxSources = 8;
  // While probing, one packet in so many is marked.
  static constexpr uint32_t kProbeSpacing = 8;
  // How long marks may go unconfirmed while the peer sends reports, and while it sends none.
  static constexpr Duration kPatience = 10s;
  static constexpr Duration kPatienceWithoutReports = 30s;

  // `midway`: packets were sent before, which the peer may have counted.
  EcnMarker(bool probing, bool midway) : probing_(probing), midway_(midway) {}

  Ecn Mark(uint32_t ssrc, uint16_t sequence, Time now);
  // Until then the path may not be up, and silence says nothing.
  void OnPeerHeard() { peer_heard_ = true; }
  void OnRtcp(const RtcpParts& parts);

  // Empty while ECN works. Nothing is marked after a failure.
  std::string_view failure() const { return failure_; }

 private:
  // Section 7.2.1: a report that covers so many marked packets must show some.
  static constexpr uint32_t kTellingMarks = 4;

  struct Source {
    bool Covers(uint32_t highest) const {
      return marks >= kTellingMarks && static_cast<int16_t>(highest - telling_sequence) >= 0;
    }

    uint32_t ssrc = 0;
    uint32_t packets = 0;
    // Since a report last showed new ones.
    uint32_t marks = 0;
    uint16_t telling_sequence = 0;
    // How many more packets the peer may count as not-ECT.
    int64_t unmarked = 0;
    std::optional<EcnCounts> reported;
  };

  Source* Find(uint32_t ssrc);
  Source& FindOrAdd(uint32_t ssrc);
  void CheckPatience(Time now);
  void OnReport(const EcnReport& report, std::optional<uint32_t> highest);
  void Fail(std::string_view cause) {
    if (failure_.empty()) failure_ = cause;
  }

  bool probing_;
  bool midway_;
  bool peer_heard_ = false;
  bool peer_reports_ecn_ = false;
  // Since a report last showed new marks of any source.
  Duration unconfirmed_{};
  uint32_t regular_reports_ = 0;
  std::optional<Time> last_sent_;
  absl::InlinedVector<Source, 1> sources_;
  std::string_view failure_;
};

}  // namespace sluice::rtp
