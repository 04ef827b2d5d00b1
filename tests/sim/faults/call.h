#pragma once

#include <array>
#include <map>
#include <optional>
#include <set>
#include <string>

#include "tests/sim/faults/world.h"
#include "tests/support/call/party.h"

namespace sluice::testing {

// Signals one call through both gateways of a world, and knows what they still owe its parties.
class SimulatedCall {
 public:
  // Unless it `may_fail`, a reported failure is a violation, and excuses nothing.
  SimulatedCall(World& world, CallPlan plan, bool may_fail);

  // The offer and the answer each take a while, so packets may come before their signalling.
  void SetUp();
  // Has no effect before the answer, or for a second time.
  void Release(Side side);
  void OnEvent(Side side, const context::Event& event);
  // Null until that side has been signalled.
  Party* party(Side side) { return legs_[side].party ? &*legs_[side].party : nullptr; }

  // Empty once all is delivered or reported. Voice and text must be heard after `calm`.
  std::string Debts(Time calm) const;
  std::string Faults() const;
  // The layers of each stream, as an operator would see them.
  std::string Describe() const;

  const CallPlan& plan() const { return plan_; }
  bool failed() const { return failed_; }
  bool released() const { return legs_[kCaller].released || legs_[kCallee].released; }

 private:
  // What a gateway had taken on when it was released.
  struct Promise {
    size_t messages_to_other_party = 0;
    size_t bytes_to_own_party = 0;
  };
  struct Leg {
    context::Engine* engine = nullptr;
    std::optional<Party> party;
    context::ConnectionPoint access;
    bool released = false;
    std::map<context::StreamId, Promise> promises;
    std::set<context::StreamId> access_established;
    std::set<context::StreamId> ended;
  };

  void Reserve(Side side);
  void Configure(Side side);
  bool HasEnded(Side side, context::StreamId stream) const;
  bool Excused(context::StreamId stream) const;
  std::string DebtsOfLiveCall(Side side, Time calm) const;
  std::string DebtsAfterRelease(Side side) const;
  std::string Name(Side side) const;

  World& world_;
  const CallPlan plan_;
  const bool may_fail_;
  bool answered_ = false;
  bool failed_ = false;
  std::array<Leg, 2> legs_;
};

}  // namespace sluice::testing
