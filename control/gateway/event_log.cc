#include "control/gateway/event_log.h"

#include <algorithm>

namespace sluice::gateway {

void EventLog::Append(context::Event event) {
  {
    const std::scoped_lock lock(mutex_);
    if (events_.size() == capacity_) events_.pop_front();
    ++counts_[event.type];
    events_.push_back(std::move(event));
    ++last_;
  }
  appended_.notify_all();
}

void EventLog::AppendGap() {
  {
    const std::scoped_lock lock(mutex_);
    events_.clear();
    ++last_;
  }
  appended_.notify_all();
}

uint64_t EventLog::last() const {
  const std::scoped_lock lock(mutex_);
  return last_;
}

uint64_t EventLog::CountOf(context::EventType type) const {
  const std::scoped_lock lock(mutex_);
  const auto found = counts_.find(type);
  return found == counts_.end() ? 0 : found->second;
}

EventLog::Batch EventLog::Read(uint64_t after, std::chrono::milliseconds patience) const {
  constexpr uint64_t kMaxBatch = 256;
  std::unique_lock lock(mutex_);
  appended_.wait_for(lock, patience, [&] { return last_ != after; });
  const uint64_t forgotten = last_ - events_.size();
  const uint64_t start = std::clamp(after, forgotten, last_);
  const auto first = events_.begin() + static_cast<ptrdiff_t>(start - forgotten);
  const auto count = static_cast<ptrdiff_t>(std::min(last_ - start, kMaxBatch));
  return {start != after, start, {first, first + count}};
}

}  // namespace sluice::gateway
