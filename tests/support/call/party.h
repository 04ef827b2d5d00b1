#pragma once

#include <algorithm>
#include <map>
#include <string>

#include "tests/support/call/media_end.h"
#include "tests/support/call/message_end.h"

namespace sluice::testing {

// All ends of one side of a call. It shares only the plan with the other, which may so run on
// another thread.
class Party {
 public:
  Party(Runtime& runtime, net::Interface& interface, const CallPlan& plan, Side side,
        const IpAddress& gateway)
      : shared_(runtime) {
    for (const context::StreamId id : CallPlan::kReliable) {
      messages.try_emplace(id, runtime, interface, shared_, plan, side, id, gateway);
    }
    for (const context::StreamId id : {CallPlan::kText, CallPlan::kVoice}) {
      if (id == CallPlan::kText && !plan.has_channels()) continue;
      media.try_emplace(id, runtime, interface, plan, side, id);
    }
  }

  std::map<context::StreamId, SocketAddress> Addresses() const {
    std::map<context::StreamId, SocketAddress> addresses;
    ForEachEnd(*this,
               [&](context::StreamId id, const auto& end) { addresses[id] = end.address(); });
    return addresses;
  }
  void Start(const context::ConnectionPoint& core) {
    ForEachEnd(*this, [&](context::StreamId id, auto& end) {
      end.Start(*std::ranges::find(core.streams, id, &context::LocalStream::id)->address);
    });
  }
  // Empty while all that came was right.
  std::string Faults() const {
    std::string faults;
    ForEachEnd(*this, [&](context::StreamId id, const auto& end) {
      if (!end.fault().empty())
        faults += "stream " + std::to_string(id) + ": " + end.fault() + ". ";
    });
    return faults;
  }

 private:
  template <typename Self, typename Visitor>
  static void ForEachEnd(Self& self, Visitor visit) {
    for (auto& [id, end] : self.messages) visit(id, end);
    for (auto& [id, end] : self.media) visit(id, end);
  }

  tcp::Shared shared_;

 public:
  std::map<context::StreamId, MessageEnd> messages;
  std::map<context::StreamId, MediaEnd> media;
};

}  // namespace sluice::testing
