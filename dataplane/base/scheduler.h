#pragma once

#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

#include "dataplane/base/clock.h"

namespace sluice {

namespace internal {

// A node of a circular list, and also the head of one.
struct ListNode {
  ListNode() = default;
  ListNode(const ListNode&) = delete;
  ListNode& operator=(const ListNode&) = delete;
  ~ListNode() { Unlink(); }

  bool linked() const { return next != this; }
  void Unlink() {
    previous->next = next;
    next->previous = previous;
    previous = next = this;
  }
  void LinkBefore(ListNode& head) {
    previous = head.previous;
    next = &head;
    previous->next = head.previous = this;
  }

  ListNode* previous = this;
  ListNode* next = this;
};

}  // namespace internal

class Timer;

// One worker's timers and end-of-pass tasks. It reads no clock: its owner gives it the time.
class Scheduler {
 public:
  static constexpr Duration kTick = 1ms;

  explicit Scheduler(Time now = {}) : now_(now), tick_(TickOf(now)), wheel_(kSlots) {}

  Time now() const { return now_; }
  // Moves time forward and fires the timers that are due.
  void AdvanceTo(Time now);
  // Runs the posted tasks, and those that they post. Returns how many ran.
  size_t RunTasks();

 private:
  friend class Timer;
  friend class Task;
  static constexpr int64_t kSlots = 4096;

  static int64_t TickOf(Time time) { return time.time_since_epoch() / kTick; }
  void Insert(Timer& timer);

  Time now_;
  int64_t tick_;
  std::vector<internal::ListNode> wheel_;
  internal::ListNode tasks_;
};

// Fires once, at most a tick late. Stopping it or moving it later touches no other memory, so
// both are cheap enough to do for every packet. Its callback may destroy it as a last act.
class Timer : private internal::ListNode {
 public:
  Timer(Scheduler& scheduler, std::function<void()> callback)
      : scheduler_(scheduler), callback_(std::move(callback)) {}

  void Start(Duration delay) {
    due_tick_ = Scheduler::TickOf(scheduler_.now() + delay + Scheduler::kTick - Duration(1));
    running_ = true;
    if (!linked() || due_tick_ < slot_tick_) scheduler_.Insert(*this);
  }
  void Stop() { running_ = false; }
  bool running() const { return running_; }

 private:
  friend class Scheduler;

  Scheduler& scheduler_;
  int64_t due_tick_ = 0;
  int64_t slot_tick_ = 0;
  bool running_ = false;
  std::function<void()> callback_;
};

// Runs once at the end of the current pass, however often it is posted: for batching output, and
// for work that must wait until the current call has unwound. Its callback may destroy it as a
// last act.
class Task : private internal::ListNode {
 public:
  Task(Scheduler& scheduler, std::function<void()> callback)
      : scheduler_(scheduler), callback_(std::move(callback)) {}

  void Post() {
    if (!linked()) LinkBefore(scheduler_.tasks_);
  }
  void Cancel() { Unlink(); }

 private:
  friend class Scheduler;

  Scheduler& scheduler_;
  std::function<void()> callback_;
};

}  // namespace sluice
