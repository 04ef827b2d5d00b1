#pragma once

#include <optional>
#include <string>
#include <vector>

#include "control/interwork/negotiation.h"
#include "control/interwork/tra.h"

namespace sluice::interwork {

// Two connected streams that carry all of one DTLS transport of the client, unread.
struct Tunnel {
  // The first stream id that it had. Its tls-id is made of it.
  uint32_t key = 0;
  uint32_t stream_id = 0;
  // Its role is not used.
  Transport access;
  std::optional<TransportEnd> core;
  // The party that is the DTLS client, once there is an answer.
  std::optional<Party> active;
};

// A place in the core's list of "m=" lines.
struct OuterLine {
  Carriage carriage;
  // The section outside the "tra-*" attributes, as it was last offered. Port 0 means closed.
  sdp::Media offered;
};

// What media plane optimisation adds to a negotiation.
struct Tunnelling {
  enum class Stage {
    // Beside the ordinary media of a first offer.
    kProposed,
    // By the latest answer. Another fork may still take it.
    kDeclined,
    kApplied,
  };

  // The key of the section's tunnel, unless the latest SDP closes it.
  uint32_t OpenKey(size_t section) const {
    return said[latest].media[section].port != 0 ? keys[section] : 0;
  }

  Stage stage = Stage::kProposed;
  // The latest inner SDP of each party, with the sections in the client's order.
  PerParty<sdp::Description> said;
  Party latest = Party::kClient;
  // The open offer is our own, and says again what the other party last said.
  bool repeated = false;
  // For each section, the key of the tunnel on which it was offered, or 0.
  std::vector<uint32_t> keys;
  std::vector<Tunnel> tunnels;
  std::vector<OuterLine> lines;
  // For an outer "a=crypto". It protects nothing.
  std::string idle_key;
};

}  // namespace sluice::interwork
