#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "dataplane/base/scheduler.h"

namespace sluice::sctp {

// usrsctp's `struct sctp_callout`. The library embeds it and reads only `flags`.
struct Callout {
  static constexpr int kActive = 2;
  static constexpr int kPending = 4;

  // In the room of the library's list pointers.
  size_t slot;
  size_t index;
  uint32_t due_step;
  void* argument;
  void (*function)(void*);
  int flags;
};

// Runs usrsctp's timers in place of its own list, all of which it would walk on every tick.
class CalloutWheel {
 public:
  static constexpr Duration kStep = 10ms;

  // `before_firing` runs ahead of each batch of callouts.
  CalloutWheel(Scheduler& scheduler, std::function<void()> before_firing);

  // Both return whether the callout was pending.
  bool Start(Callout& callout, Duration delay, void (*function)(void*), void* argument);
  bool Stop(Callout& callout);
  // Fires what is due in the next step, without waiting for it.
  void Step();
  // The pending callouts, and the places that stopped ones still take.
  size_t entries() const;

 private:
  static constexpr uint32_t kSlots = 1024;

  static uint32_t StepOf(Time time) { return time.time_since_epoch() / kStep; }
  void CatchUp();
  void Compact(size_t slot);

  Scheduler& scheduler_;
  uint32_t step_ = 0;
  size_t pending_ = 0;
  bool turning_ = false;
  std::function<void()> before_firing_;
  Timer timer_;
  // Not lists, since stopping a callout would then touch two other associations. A stopped one
  // leaves a null, until those are most of its slot.
  std::array<std::vector<Callout*>, kSlots> slots_;
  std::array<uint32_t, kSlots> pending_in_{};
  // The slot that Step is walking, if any.
  size_t firing_ = kSlots;
};

}  // namespace sluice::sctp
