#include "dataplane/base/scheduler.h"

#include <algorithm>

namespace sluice {
namespace {

// The wheel's first slots are a tick each. The others are a stride each, and hold the timers that
// lie further ahead: every session has several, and each look at one is a cache miss.
constexpr int64_t kNearSlots = 2048;
constexpr int64_t kFarSlots = 2048;
constexpr int64_t kStride = 32;

int64_t NearSlot(int64_t tick) { return tick % kNearSlots; }
int64_t FarSlot(int64_t tick) { return kNearSlots + tick / kStride % kFarSlots; }

}  // namespace

void Scheduler::Insert(Timer& timer) {
  static_assert(kNearSlots + kFarSlots == kSlots);
  const int64_t due = std::clamp(timer.due_tick_, tick_ + 1, tick_ + (kFarSlots - 1) * kStride);
  const bool near = due - tick_ < kNearSlots;
  // A distant timer is placed again when its stride begins.
  timer.slot_tick_ = near ? due : due - due % kStride;
  timer.Unlink();
  timer.LinkBefore(wheel_[near ? NearSlot(due) : FarSlot(due)]);
}

void Scheduler::AdvanceTo(Time now) {
  const auto visit = [this](internal::ListNode& slot) {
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
  };
  now_ = std::max(now_, now);
  for (const int64_t target = TickOf(now_); tick_ < target;) {
    if (++tick_ % kStride == 0) visit(wheel_[FarSlot(tick_)]);
    visit(wheel_[NearSlot(tick_)]);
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
