#pragma once

#include "dataplane/base/datagram_port.h"
#include "dataplane/base/runtime.h"

namespace sluice::tcp {

// What the connections of one worker share, and what is left of them in TIME-WAIT.
class Shared {
 public:
  explicit Shared(Runtime& runtime);

  // Answers a segment for a port that has no Endpoint: from TIME-WAIT, or with a reset.
  // `sender` sends from `local`, and is used only during the call.
  void OnPacketForClosedPort(Packet packet, PacketSender& sender, const SocketAddress& local,
                             const SocketAddress& remote);
};

}  // namespace sluice::tcp
