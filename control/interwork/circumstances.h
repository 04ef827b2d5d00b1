#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "control/interwork/party.h"
#include "control/interwork/side_policy.h"

namespace sluice::interwork {

// How far a call may reach into a reserve.
struct Precedence {
  static constexpr uint8_t kMaxPriority = 15;

  uint8_t level() const { return emergency ? kMaxPriority : priority; }

  bool emergency = false;
  uint8_t priority = 0;
};

// The client, as the signalling shows it.
struct Subscriber {
  // "user@host", or empty if that is not known.
  std::string name;
  // False if it has registered without the feature tag of TS 26.114 clause 6.2.10.1.
  bool takes_bootstrap = true;
};

// What a session knows of its call apart from SDP.
struct Circumstances {
  Precedence precedence;
  // Of each party's signalling address.
  PerParty<std::optional<IpVersion>> signalling;
  // Those that the gateway has in each realm. Empty if that is not known.
  PerParty<std::vector<IpVersion>> realm_versions;
  // Silence means nothing while the call rings.
  bool answered = false;
  Subscriber subscriber;
  // The client's SIP comes over WebSocket, as that of a WebRTC client does.
  bool websocket = false;
  // For lawful interception. It must show in no log.
  bool intercepted = false;
};

}  // namespace sluice::interwork
