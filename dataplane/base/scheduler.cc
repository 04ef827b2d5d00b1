#include "dataplane/base/scheduler.h"

#include <algorithm>

namespace sluice {

void Scheduler::Insert(Timer& timer) {
  // A distant timer waits in the farthest slot and is placed again from there.
  timer.slot_tick_ = std::clamp(timer.due_tick_, tick_ + 1, tick_ + kSlots - 1);
  timer.Unlink();
  timer.LinkBefore(wheel_[timer.slot_tick_ % kSlots]);
}

void Scheduler::AdvanceTo(Time now) {
  now_ = std::max(now_, now);
  for (const int64_t target = TickOf(now_); tick_ < target;) {
    internal::ListNode& slot = wheel_[++tick_ % kSlots];
    while (slot.linked()) {
      auto& timer = static_cast<Timer&>(*slot.next);
      timer.Unlink();
      if (!timer.running_) continue;
      if (timer.due_tick_ > tick_) {
        Insert(timer);
        continue;
      }
      timer.running_ = false;
      timer.callback_();
    }
  }
}

size_t Scheduler::RunTasks() {
  size_t count = 0;
  for (; tasks_.linked(); ++count) {
    auto& task = static_cast<Task&>(*tasks_.next);
    task.Unlink();
    task.callback_();
  }
  return count;
}

}  // namespace sluice
