#include "dataplane/sctp/callout_wheel.h"

#include <utility>

#include "dataplane/sctp/wire.h"

namespace sluice::sctp {
namespace {

void Unlink(Callout& callout) {
  *callout.link = callout.next;
  if (callout.next != nullptr) callout.next->link = callout.link;
}

}  // namespace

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
  Insert(callout);
  ++pending_;
  return was_pending;
}

bool CalloutWheel::Stop(Callout& callout) {
  const bool was_pending = (callout.flags & Callout::kPending) != 0;
  callout.flags &= ~(Callout::kActive | Callout::kPending);
  if (was_pending) {
    Unlink(callout);
    --pending_;
  }
  return was_pending;
}

void CalloutWheel::Insert(Callout& callout) {
  Callout*& head = slots_[callout.due_step % kSlots];
  callout.next = head;
  callout.link = &head;
  if (head != nullptr) head->link = &callout.next;
  head = &callout;
}

void CalloutWheel::Step() {
  // A list of its own, from which a callout may stop any other.
  Callout* batch = std::exchange(slots_[++step_ % kSlots], nullptr);
  if (batch == nullptr) return;
  batch->link = &batch;
  before_firing_();
  while (batch != nullptr) {
    Callout& callout = *batch;
    Unlink(callout);
    if (IsAfter(callout.due_step, step_)) {
      Insert(callout);
      continue;
    }
    callout.flags &= ~Callout::kPending;
    --pending_;
    callout.function(callout.argument);
  }
}

void CalloutWheel::CatchUp() {
  while (IsAfter(StepOf(scheduler_.now()), step_)) Step();
  turning_ = pending_ > 0;
  if (turning_) timer_.Start(kStep);
}

}  // namespace sluice::sctp
