#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <map>
#include <mutex>
#include <vector>

#include "dataplane/context/report.h"

namespace sluice::gateway {

// The latest events, numbered from 1. Each watcher reads at its own pace and delays nobody.
class EventLog {
 public:
  struct Batch {
    // The log no longer held the events right after the one asked for.
    bool missed = false;
    // The number of the event before the first of `events`.
    uint64_t after = 0;
    std::vector<context::Event> events;
  };

  explicit EventLog(size_t capacity = 65536) : capacity_(capacity) {}

  void Append(context::Event event);
  // Events were lost here. Whoever reads on from before is told that it missed some.
  void AppendGap();
  uint64_t last() const;
  // Of all that were ever appended.
  uint64_t CountOf(context::EventType type) const;
  // Waits up to `patience` for an event after number `after`.
  Batch Read(uint64_t after, std::chrono::milliseconds patience) const;

 private:
  const size_t capacity_;
  mutable std::mutex mutex_;
  mutable std::condition_variable appended_;
  std::deque<context::Event> events_;
  uint64_t last_ = 0;
  std::map<context::EventType, uint64_t> counts_;
};

}  // namespace sluice::gateway
