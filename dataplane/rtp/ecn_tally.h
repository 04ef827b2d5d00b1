#pragma once

#include <bitset>

#include "dataplane/base/packet.h"
#include "dataplane/rtp/ecn_report.h"
#include "dataplane/rtp/header.h"

namespace sluice::rtp {

// The receiving half of an ECN endpoint: the counts of the latest sources (RFC 6679 section 5).
class EcnTally {
 public:
  static constexpr size_t kMaxSources = 8;

  // Returns whether the sender should hear of it early (sections 7.2.1 and 7.3.2).
  bool Count(const Header& header, Ecn ecn);
  // A feedback packet for each source with such news.
  void AppendFeedback(Packet& packet, uint32_t reporter);
  size_t summary_size() const { return 12 + sources_.size() * EcnReport::kSummarySize; }
  void AppendSummary(Packet& packet, uint32_t reporter) const;

 private:
  static constexpr int kWindow = 1024;

  struct Source {
    // Returns whether packets were skipped.
    bool Sequence(uint16_t sequence);

    uint32_t ssrc = 0;
    uint32_t highest = 0;
    // How many numbers up to `highest` were expected, at most kWindow.
    int span = 0;
    bool capable = false;
    bool has_news = false;
    EcnCounts counts;
    // Bit n is for `highest` - n.
    std::bitset<kWindow> seen;
  };

  absl::InlinedVector<Source, 1> sources_;
};

}  // namespace sluice::rtp
