#pragma once

#include <algorithm>
#include <array>
#include <optional>

#include "dataplane/base/clock.h"
#include "dataplane/rtp/rtcp.h"

namespace sluice::rtp {

// The round trip to the peer, from the sender reports that pass on their way to it and its reports
// on them (RFC 3550 section 6.4.1). It needs nobody's clock but our own.
class RoundTrip {
 public:
  void OnSent(const RtcpPart& part, Time now) {
    if (part.type() != RtcpPart::kSenderReport) return;
    sent_[next_++ % sent_.size()] = {part.report_id(), now};
  }

  void OnReceived(const RtcpPart& part, Time now) {
    for (size_t i = 0; i < part.blocks(); ++i) {
      const uint32_t id = Load32(&part.Block(i)[16]);
      const auto report = std::ranges::find(sent_, id, &Sent::id);
      if (id == 0 || report == sent_.end()) continue;
      const Duration held = Duration(1s) * Load32(&part.Block(i)[20]) / 65536;
      latest_ = std::max(now - report->time - held, Duration::zero());
    }
  }

  std::optional<Duration> latest() const { return latest_; }

 private:
  struct Sent {
    uint32_t id = 0;
    Time time;
  };

  std::array<Sent, 4> sent_;
  uint8_t next_ = 0;
  std::optional<Duration> latest_;
};

}  // namespace sluice::rtp
