#include "dataplane/ice/check_list.h"

#include <algorithm>
#include <tuple>

namespace sluice::ice {

using State = CandidatePair::State;

const CandidatePair* CheckList::Find(const Remote& remote) const {
  const auto found = std::ranges::find(pairs_, remote, &CandidatePair::remote);
  return found == pairs_.end() ? nullptr : &*found;
}

bool CheckList::HasRoomFor(const std::vector<Candidate>& candidates) const {
  const size_t more = std::ranges::count_if(candidates, [&](const Candidate& candidate) {
    const CandidatePair* known = Find(candidate.address);
    return known == nullptr || !known->signalled();
  });
  return std::ranges::count_if(pairs_, &CandidatePair::signalled) + more <= kMaxSignalled;
}

void CheckList::AddSignalled(const Candidate& candidate, uint32_t local_priority) {
  CandidatePair* pair = Find(candidate.address);
  if (pair == nullptr)
    pair = &pairs_.emplace_back(CandidatePair{candidate.address, local_priority});
  // Of redundant pairs the best one stays (RFC 8445 section 6.1.2.4).
  if (pair->signalled() && pair->remote_priority >= candidate.priority) return;
  pair->foundation = candidate.foundation;
  pair->remote_priority = candidate.priority;
}

CandidatePair& CheckList::AddReflexive(CandidatePair pair, const std::optional<Remote>& spared) {
  const size_t signalled = std::ranges::count_if(pairs_, &CandidatePair::signalled);
  if (pairs_.size() - signalled < kMaxReflexive) return pairs_.emplace_back(std::move(pair));
  const auto oldest = std::ranges::min_element(pairs_, {}, [&](const CandidatePair& other) {
    return other.signalled() || other.remote == spared ? Time::max() : *other.checked;
  });
  return *oldest = std::move(pair);
}

// RFC 8445 section 6.1.2.3.
uint64_t CheckList::PriorityOf(const CandidatePair& pair) const {
  uint64_t controlling = pair.local_priority;
  uint64_t controlled = pair.remote_priority;
  if (role_ == Role::kControlled) std::swap(controlling, controlled);
  return (std::min(controlling, controlled) << 32) + 2 * std::max(controlling, controlled) +
         (controlling > controlled ? 1 : 0);
}

CandidatePair* CheckList::BestValid(Time since) {
  CandidatePair* best = nullptr;
  for (CandidatePair& pair : pairs_) {
    if (pair.answered >= since && (best == nullptr || PriorityOf(pair) > PriorityOf(*best))) {
      best = &pair;
    }
  }
  return best;
}

bool CheckList::AnyPending(uint64_t above_priority) const {
  return std::ranges::any_of(pairs_, [&](const CandidatePair& pair) {
    return pair.pending() && PriorityOf(pair) > above_priority;
  });
}

// A check in progress is repeated at once and not replaced, so that its answer still counts.
void CheckList::Trigger(CandidatePair& pair, Time now) {
  if (pair.state == State::kTriggered) return;
  if (pair.state != State::kInProgress || pair.transmissions == kMaxTransmissions) {
    pair.state = State::kTriggered;
  }
  pair.due = now;
}

void CheckList::NoteTransmission(CandidatePair& pair, Time now) {
  if (std::exchange(pair.state, State::kInProgress) != State::kInProgress) pair.transmissions = 0;
  const Duration wait = kRto * (1 << pair.transmissions);
  pair.due = now + (++pair.transmissions == kMaxTransmissions ? kLastWait : wait);
}

void CheckList::Fail(CandidatePair& pair) {
  pair.state = State::kIdle;
  pair.answered.reset();
  pair.nominating = pair.nominated_by_peer = false;
}

void CheckList::FailOverdue(Time now) {
  for (CandidatePair& pair : pairs_) {
    const bool spent = pair.state == State::kInProgress && pair.transmissions == kMaxTransmissions;
    if (spent && pair.due <= now) Fail(pair);
  }
}

// With one component, a frozen pair only waits until the other foundations have had their turn.
bool CheckList::IsFrozen(const CandidatePair& pair) const {
  return std::ranges::any_of(pairs_, [&](const CandidatePair& other) {
    return other.state == State::kInProgress && other.foundation == pair.foundation;
  });
}

// Triggered checks in their order, then new ones by priority, then repeats (section 6.1.4.2).
CandidatePair* CheckList::Next(Time now) {
  const auto rank = [&](const CandidatePair& pair) -> std::tuple<int, Time, uint64_t> {
    if (pair.state == State::kTriggered) return {0, pair.due, 0};
    if (pair.state == State::kWaiting) return {IsFrozen(pair) ? 2 : 1, {}, ~PriorityOf(pair)};
    return {3, pair.due, 0};
  };
  CandidatePair* next = nullptr;
  for (CandidatePair& pair : pairs_) {
    if (!pair.pending() || (pair.state == State::kInProgress && pair.due > now)) continue;
    if (next == nullptr || rank(pair) < rank(*next)) next = &pair;
  }
  return next;
}

}  // namespace sluice::ice
