#include "dataplane/sctp/callout_wheel.h"

#include <utility>

#include "dataplane/sctp/wire.h"

namespace sluice::sctp {
namespace {

// So many that a stop seldom moves another callout.
constexpr size_t kMostEntriesPerPending = 8;
constexpr size_t kSpareEntries = 256;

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
  callout.slot = callout.due_step % kSlots;
  callout.index = slots_[callout.slot].size();
  slots_[callout.slot].push_back(&callout);
  ++pending_in_[callout.slot];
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
    const size_t most = --pending_in_[callout.slot] * kMostEntriesPerPending + kSpareEntries;
    if (slot.size() > most && callout.slot != firing_) Compact(callout.slot);
  }
  return was_pending;
}

void CalloutWheel::Compact(size_t slot) {
  std::vector<Callout*>& callouts = slots_[slot];
  std::erase(callouts, nullptr);
  callouts.shrink_to_fit();
  for (size_t i = 0; i < callouts.size(); ++i) callouts[i]->index = i;
}

size_t CalloutWheel::entries() const {
  size_t count = 0;
  for (const std::vector<Callout*>& slot : slots_) count += slot.size();
  return count;
}

void CalloutWheel::Step() {
  firing_ = ++step_ % kSlots;
  std::vector<Callout*>& slot = slots_[firing_];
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
    --pending_in_[firing_];
    --pending_;
    callout->function(callout->argument);
  }
  slot.resize(kept);
  slot.shrink_to_fit();
  firing_ = kSlots;
}

void CalloutWheel::CatchUp() {
  while (IsAfter(StepOf(scheduler_.now()), step_)) Step();
  turning_ = pending_ > 0;
  if (turning_) timer_.Start(kStep);
}

}  // namespace sluice::sctp
