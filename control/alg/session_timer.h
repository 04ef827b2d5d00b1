#pragma once

#include <chrono>
#include <optional>

#include "control/sip/message.h"

// A proxy's part in session timers (RFC 4028 section 8).
namespace sluice::alg {

struct SessionTimer {
  // Empty without a usable Session-Expires.
  static std::optional<SessionTimer> Of(const sip::Message& message);
  void WriteTo(sip::Message& message) const;

  std::chrono::seconds interval;
  // The sender of the request refreshes, and not its receiver.
  bool by_requester = true;
};

// Asks for a timer in an INVITE or UPDATE that has none. Returns the timer that the sender can keep
// alone, should the receiver know nothing of timers.
std::optional<SessionTimer> RequestTimer(sip::Message& request, std::chrono::seconds interval);

// The timer that a 2xx starts. One without any gets `fallback`, the result of RequestTimer.
std::optional<SessionTimer> GrantTimer(sip::Message& response,
                                       const std::optional<SessionTimer>& fallback);

}  // namespace sluice::alg
