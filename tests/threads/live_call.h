#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "control/gateway/gateway.h"
#include "tests/support/call/party.h"

namespace sluice::testing {

// A call from a running gateway to itself, over a device that hands back what it is sent. Each
// party lives on another worker, in a realm of the gateway's that has no context.
class LiveCall {
 public:
  static std::vector<net::InterfacePlan> Realms();

  // Signals the whole call.
  LiveCall(gateway::Gateway& gateway, CallPlan plan);
  // Ends the parties, and leaves the contexts as they are.
  ~LiveCall();

  // Whether each party has all messages and responses, and has heard the voice and the text.
  bool Complete();
  // Empty while all that came was right.
  std::string Faults();
  context::ContextId context(Side side) const { return access_[side].context_id; }

 private:
  void Reserve(Side side);
  void Configure(Side side);
  worker::Worker& HomeOf(Side side) { return *gateway_.dataplane().workers()[side]; }

  gateway::Gateway& gateway_;
  const CallPlan plan_;
  std::array<context::ConnectionPoint, 2> access_;
  std::array<std::optional<Party>, 2> parties_;
};

}  // namespace sluice::testing
