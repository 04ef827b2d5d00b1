#pragma once

#include <atomic>
#include <cstdint>
#include <utility>

#include "control/gateway/errand_thread.h"
#include "control/gateway/event_log.h"

namespace sluice::gateway {

// Carries events to the log on a thread that takes the log's lock, so that no worker has to. What
// finds the backlog full is lost, and the watchers are told.
class EventFeed {
 public:
  explicit EventFeed(EventLog& log, size_t capacity = 65536)
      : log_(log), thread_("events", capacity) {}

  void Post(context::Event event) {
    if (thread_.Post(
            [this, event = std::move(event)]() mutable { log_.Append(std::move(event)); })) {
      return;
    }
    ++lost_;
    if (gap_posted_.exchange(true)) return;
    thread_.PostBeyondCapacity([this] {
      gap_posted_ = false;
      log_.AppendGap();
    });
  }

  uint64_t lost() const { return lost_; }

 private:
  EventLog& log_;
  std::atomic<uint64_t> lost_ = 0;
  std::atomic<bool> gap_posted_ = false;
  ErrandThread thread_;
};

}  // namespace sluice::gateway
