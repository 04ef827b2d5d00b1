#pragma once

#include <optional>

#include "control/interwork/medium.h"
#include "control/interwork/party.h"

namespace sluice::interwork {

// One party's end of floor control.
struct BfcpEnd {
  // In a channel this has only the setup and the connection that the core is to be told.
  TcpEnd tcp;
  std::optional<sdp::Direction> direction;
  // Those that cross to the other leg: floorctrl, confid, userid, floorid, bfcpver and so on.
  sdp::Section lines;
};

// A data channel on the access leg, and BFCP over TCP or TLS on the core leg.
struct BfcpSession : ChannelMedium {
  PerParty<std::optional<BfcpEnd>> ends;
  bool core_tls = false;
  // The latest exchange makes a connection, and does not keep one.
  bool connects = true;
  // Of the latest connection: who is active, whose offer led to it, and how many came before.
  std::optional<Party> active;
  Party offerer = Party::kClient;
  uint32_t connections = 0;
};

}  // namespace sluice::interwork
