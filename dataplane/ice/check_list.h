#pragma once

#include <optional>
#include <string>
#include <vector>

#include "dataplane/base/clock.h"
#include "dataplane/ice/candidate.h"
#include "dataplane/ice/remote.h"
#include "dataplane/ice/stun.h"

namespace sluice::ice {

struct CandidatePair {
  // kHeld: signalled, but no check of it was asked for yet. kIdle: succeeded or failed.
  enum class State : uint8_t { kHeld, kWaiting, kTriggered, kInProgress, kIdle };

  bool pending() const { return state != State::kHeld && state != State::kIdle; }
  bool signalled() const { return !foundation.empty(); }
  bool valid() const { return answered.has_value(); }

  Remote remote;
  uint32_t local_priority = 0;
  uint32_t remote_priority = 0;
  // Empty for a peer-reflexive candidate.
  std::string foundation;
  State state = State::kHeld;

  // Our check.
  TransactionId transaction{};
  int transmissions = 0;
  // Of the next transmission, or of giving up; while triggered, its place in the queue.
  Time due;
  bool nominating = false;
  std::optional<Time> answered;

  // The peer's checks.
  std::optional<Time> checked;
  std::string remote_ufrag;
  bool nominated_by_peer = false;
  bool announced = false;
};

// The pairs of one component, and whose turn it is (RFC 8445 section 6.1.2).
class CheckList {
 public:
  static constexpr size_t kMaxSignalled = 32;
  static constexpr size_t kMaxReflexive = 8;
  // RFC 8489 section 6.2.1.
  static constexpr Duration kRto = 500ms;
  static constexpr int kMaxTransmissions = 7;
  static constexpr Duration kLastWait = 16 * kRto;

  std::vector<CandidatePair>& pairs() { return pairs_; }
  const CandidatePair* Find(const Remote& remote) const;
  CandidatePair* Find(const Remote& remote) {
    return const_cast<CandidatePair*>(std::as_const(*this).Find(remote));
  }
  bool HasRoomFor(const std::vector<Candidate>& candidates) const;
  void AddSignalled(const Candidate& candidate, uint32_t local_priority);
  // At the limit, the one that the peer checked longest ago goes, but not `spared`.
  CandidatePair& AddReflexive(CandidatePair pair, const std::optional<Remote>& spared);

  void set_role(Role role) { role_ = role; }
  Role role() const { return role_; }
  uint64_t PriorityOf(const CandidatePair& pair) const;
  // Null if none was answered at `since` or later.
  CandidatePair* BestValid(Time since);
  bool AnyPending(uint64_t above_priority = 0) const;

  static void Trigger(CandidatePair& pair, Time now);
  static void NoteTransmission(CandidatePair& pair, Time now);
  static void Fail(CandidatePair& pair);
  void FailOverdue(Time now);
  // The pair to send a check on now, or null.
  CandidatePair* Next(Time now);

 private:
  bool IsFrozen(const CandidatePair& pair) const;

  std::vector<CandidatePair> pairs_;
  Role role_ = Role::kControlled;
};

}  // namespace sluice::ice
