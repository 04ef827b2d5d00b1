#include "dataplane/sctp/callout_wheel.h"

#include <utility>

#include "dataplane/sctp/wire.h"

namespace sluice::sctp {

CalloutWheel::CalloutWheel(Scheduler& scheduler, std::function<void()> before_firing)
    : scheduler_(scheduler),
      before_firing_(std::move(before_firing)),
      timer_(scheduler, [this] { CatchUp(); }) {}

bool CalloutWheel::Start(Callout& callout, Duration delay, void (*function)(void*),
                         void* argument) {
  const bool was_pending = Stop(callout);
  if (!turning_) {
    turning_ = true;
    step_ = StepOf(scheduler_.now());
    timer_.Start(kStep);
  }
  callout.due_step = StepOf(scheduler_.now() + delay + kStep - Duration(1));
  if (!IsAfter(callout.due_step, step_)) callout.due_step = step_ + 1;
  callout.function = function;
  callout.argument = argument;
  callout.flags = Callout::kActive | Callout::kPending;
  callout.slot = callout.due_step % kSlots;
  callout.index = slots_[callout.slot].size();
  slots_[callout.slot].push_back(&callout);
  ++pending_;
  return was_pending;
}

bool CalloutWheel::Stop(Callout& callout) {
  const bool was_pending = (callout.flags & Callout::kPending) != 0;
  callout.flags &= ~(Callout::kActive | Callout::kPending);
  if (was_pending) {
    std::vector<Callout*>& slot = slots_[callout.slot];
    slot[callout.index] = nullptr;
    if (callout.index + 1 == slot.size()) slot.pop_back();
    --pending_;
  }
  return was_pending;
}

void CalloutWheel::Step() {
  std::vector<Callout*>& slot = slots_[++step_ % kSlots];
  if (!slot.empty()) before_firing_();
  size_t kept = 0;
  // A callout may start or stop any other, also of this slot.
  for (size_t i = 0; i < slot.size(); ++i) {
    constexpr size_t kAhead = 4;
    if (i + kAhead < slot.size()) __builtin_prefetch(slot[i + kAhead]);
    Callout* callout = std::exchange(slot[i], nullptr);
    if (callout == nullptr) continue;
    if (IsAfter(callout->due_step, step_)) {
      callout->index = kept;
      slot[kept++] = callout;
      continue;
    }
    callout->flags &= ~Callout::kPending;
    --pending_;
    callout->function(callout->argument);
  }
  slot.resize(kept);
  slot.shrink_to_fit();
}

void CalloutWheel::CatchUp() {
  while (IsAfter(StepOf(scheduler_.now()), step_)) Step();
  turning_ = pending_ > 0;
  if (turning_) timer_.Start(kStep);
}

}  // namespace sluice::sctp
