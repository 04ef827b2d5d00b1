#include "dataplane/context/memory_budget.h"

#include <algorithm>
#include <utility>

namespace sluice::context {
namespace {

// A round takes at most 2 s.
constexpr Duration kVisitInterval = 10ms;
constexpr size_t kMostStepsPerRound = 200;
constexpr size_t kLeastVisitsPerStep = 4;

}  // namespace

MemoryBudget::Share::Share(MemoryBudget& budget, std::function<size_t()> measure,
                           std::function<void()> end)
    : budget_(budget),
      index_(budget.shares_.size()),
      measure_(std::move(measure)),
      end_(std::move(end)) {
  budget_.shares_.push_back(this);
  if (!budget_.timer_.running()) budget_.timer_.Start(kVisitInterval);
}

MemoryBudget::Share::~Share() {
  budget_.used_ -= bytes_;
  Share* last = budget_.shares_.back();
  last->index_ = index_;
  budget_.shares_[index_] = last;
  budget_.shares_.pop_back();
}

MemoryBudget::MemoryBudget(Scheduler& scheduler, size_t total)
    : scheduler_(scheduler), total_(total), timer_(scheduler, [this] { VisitSome(); }) {}

void MemoryBudget::VisitSome() {
  const size_t visits = std::max(kLeastVisitsPerStep, shares_.size() / kMostStepsPerRound + 1);
  const size_t end = std::min(next_ + visits, shares_.size());
  for (; next_ < end; ++next_) Visit(*shares_[next_]);
  if (next_ >= shares_.size()) {
    next_ = 0;
    largest_of_last_round_ = std::exchange(largest_of_this_round_, 0);
  }
  if (!shares_.empty()) timer_.Start(kVisitInterval);
}

void MemoryBudget::Visit(Share& share) {
  Measure(share);
  if (share.bytes_ < kHarmless) {
    // It may get a new connection.
    share.ended_ = false;
    return;
  }
  if (share.ended_) return;
  const size_t largest = std::max(largest_of_this_round_, largest_of_last_round_);
  if (share.favoured_ && (used_ <= total_ || largest > 0)) return;
  const bool overdraws = used_ > total_ && share.bytes_ >= largest / 2;
  // Or readers that have stopped would keep new calls out for as long as they like.
  const bool stalled = tight() && scheduler_.now() - share.changed_at_ >= kMaxStall;
  if (!overdraws && !stalled) {
    largest_of_this_round_ = std::max(largest_of_this_round_, share.bytes_);
    return;
  }
  share.ended_ = true;
  share.end_();
  // Its buffers go at the end of the pass, and the next visit finds what is left.
  used_ -= std::exchange(share.bytes_, 0);
}

void MemoryBudget::Measure(Share& share) {
  const size_t bytes = share.measure_();
  if (bytes == share.bytes_) return;
  used_ = used_ - std::exchange(share.bytes_, bytes) + bytes;
  share.changed_at_ = scheduler_.now();
}

}  // namespace sluice::context
