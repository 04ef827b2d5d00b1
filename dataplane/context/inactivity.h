#pragma once

#include <cstdint>
#include <functional>

#include "dataplane/base/scheduler.h"
#include "dataplane/context/spec.h"

namespace sluice::context {

// Media inactivity detection. It looks at a stream's totals now and then, so packets pay nothing.
class InactivityWatch {
 public:
  // A silence is reported at most this fraction of its time late.
  static constexpr int kLooks = 8;

  struct Totals {
    uint64_t in = 0;
    uint64_t out = 0;
  };

  InactivityWatch(Scheduler& scheduler, const InactivitySpec& spec, std::function<Totals()> read,
                  std::function<void(bool silent)> on_change)
      : spec_(spec),
        read_(std::move(read)),
        on_change_(std::move(on_change)),
        seen_(Read()),
        timer_(scheduler, [this] { Look(); }) {
    timer_.Start(spec_.time / kLooks);
  }

  const InactivitySpec& spec() const { return spec_; }

 private:
  uint64_t Read() const {
    const Totals totals = read_();
    return (spec_.in ? totals.in : 0) + (spec_.out ? totals.out : 0);
  }

  void Look() {
    timer_.Start(spec_.time / kLooks);
    const uint64_t total = Read();
    if (std::exchange(seen_, total) != total) {
      if (std::exchange(quiet_looks_, 0) == kLooks) on_change_(false);
    } else if (quiet_looks_ < kLooks) {
      ++quiet_looks_;
      if (quiet_looks_ == kLooks) on_change_(true);
    }
  }

  const InactivitySpec spec_;
  const std::function<Totals()> read_;
  const std::function<void(bool)> on_change_;
  uint64_t seen_;
  int quiet_looks_ = 0;
  Timer timer_;
};

}  // namespace sluice::context
