#pragma once

#include <memory>
#include <optional>
#include <random>
#include <string>

#include "bench/pktgen/junk.h"
#include "bench/pktgen/scenario.h"
#include "bench/pktgen/soak_plan.h"
#include "bench/pktgen/soak_tally.h"

namespace sluice::pktgen {

// One call of a soak, from its offer until its far ends are gone. It lives on the worker. Its time
// is counted in steps, so that a stall of this machine does not use up its patience.
class SoakCall {
 public:
  static constexpr Duration kStep = 20ms;

  // It takes the next flow ids of `shared`.
  SoakCall(Site& shared, const CallPlan& plan, JunkSource& junk, SoakTally& tally);

  CallEnds Offer();
  void Connect(const CallEnds& target);
  // `ending`: no further call will be placed.
  void Step(bool ending);

  bool opening() const { return phase_ <= Phase::kOpening; }
  bool wants_release() const { return phase_ == Phase::kDone; }
  // Just before the target is told. Returns the call as Connect got it.
  const CallEnds& BeginRelease();
  void OnReleased() { Enter(Phase::kClosing); }
  bool gone() const { return phase_ == Phase::kGone; }
  // Empty if it did what was asked of it.
  std::string failure() const;

 private:
  enum class Phase : uint8_t {
    kOffered,
    kOpening,
    kTalking,
    kDraining,
    kVanishing,
    kDone,
    kReleasing,
    kClosing,
    kAborted,
    kGone
  };

  void Enter(Phase phase);
  void AwaitOpening();
  void Talk(bool ending);
  void BeginTrouble();
  void EndTrouble();
  void Drain();
  void Close(bool ending);
  void Leave();
  bool transcodes() const { return plan_.group.kind.media == Media::kTranscode; }
  bool reliable() const { return plan_.group.kind.media == Media::kMsrp; }

  const CallPlan plan_;
  JunkSource& junk_;
  SoakTally& tally_;
  std::mt19937_64 dice_;
  FaultyWire wire_;
  // Its own, for a failure of its own.
  Site site_;
  std::unique_ptr<Scenario> far_ends_;
  CallEnds target_;
  Phase phase_ = Phase::kOffered;
  Duration in_phase_{};
  // Since the last unit came.
  Duration quiet_{};
  Duration next_trouble_;
  std::optional<Duration> trouble_ends_;
  uint64_t verified_ = 0;
  uint64_t refused_before_trouble_ = 0;
  bool cut_on_purpose_ = false;
  bool vanished_ = false;
};

}  // namespace sluice::pktgen
