#pragma once

#include <algorithm>
#include <cstdint>

#include "dataplane/base/scheduler.h"
#include "dataplane/tcp/options.h"

namespace sluice::tcp {

// RFC 6298.
class RttEstimator {
 public:
  bool measured() const { return smoothed_ != 0; }
  Duration smoothed() const { return Duration(smoothed_); }
  Duration rto() const { return Duration(rto_); }
  void set_rto(Duration rto) { rto_ = rto.count(); }

  void OnSample(Duration rtt, const Options& options) {
    const int64_t sample = std::clamp(rtt, Duration(1), options.max_rto).count();
    if (measured()) {
      variation_ = (3 * int64_t{variation_} + std::abs(smoothed_ - sample)) / 4;
      smoothed_ = (7 * int64_t{smoothed_} + sample) / 8;
    } else {
      variation_ = sample / 2;
      smoothed_ = sample;
    }
    // The floor is on the margin, so that a delayed ACK causes no timeout on a long, steady path.
    const Duration margin = std::max({Scheduler::kTick, options.min_rto, 4 * Duration(variation_)});
    set_rto(std::min(smoothed() + margin, options.max_rto));
  }
  // The doubled value holds until the next sample (Karn's algorithm).
  void BackOff(const Options& options) { set_rto(std::min(2 * rto(), options.max_rto)); }

 private:
  // In microseconds.
  uint32_t smoothed_ = 0;
  uint32_t variation_ = 0;
  uint32_t rto_ = 0;
};

}  // namespace sluice::tcp
