#pragma once

#include <cstdint>

#include "absl/container/inlined_vector.h"
#include "dataplane/base/clock.h"
#include "dataplane/rtp/header.h"

namespace sluice::rtp {

// Loss and jitter of the latest sources of one stream (RFC 3550 appendix A.1, A.3 and A.8).
class Reception {
 public:
  static constexpr size_t kMaxSources = 8;

  // `clock_rate` is 0 for a packet whose timestamp says nothing about jitter.
  void OnPacket(const Header& header, uint32_t clock_rate, Time now);
  void OnSenderReport(uint32_t ssrc, uint32_t report_id, Time now);

  bool Has(uint32_t ssrc) const;
  uint64_t expected() const;
  uint64_t lost() const;
  // Of the source last heard.
  Duration jitter() const;

  // Writes a report block (section 6.4.1) on the source last heard. False if there is none since
  // the last block.
  bool WriteBlock(MutableByteView block, Time now);

 private:
  struct Source {
    uint32_t expected() const { return highest - first + 1; }
    uint32_t lost() const { return expected() - std::min(expected(), received); }

    uint32_t ssrc = 0;
    // Extended sequence numbers.
    uint32_t first = 0;
    uint32_t highest = 0;
    uint32_t received = 0;
    uint32_t timestamp = 0;
    uint32_t clock_rate = 0;
    Time arrival;
    // In microseconds, times 16.
    uint32_t jitter = 0;
    uint32_t expected_prior = 0;
    uint32_t received_prior = 0;
    uint32_t report_id = 0;
    Time report_arrival;
  };

  Source& Promote(const Header& header);
  void Retire(const Source& source);

  // The one last heard comes first.
  absl::InlinedVector<Source, 1> sources_;
  uint64_t retired_expected_ = 0;
  uint64_t retired_lost_ = 0;
};

}  // namespace sluice::rtp
