#pragma once

#include <cstddef>

#include "dataplane/base/packet.h"

namespace sluice::net {

// Where one worker's frames go.
class Wire {
 public:
  virtual ~Wire() = default;
  virtual void Transmit(size_t device, Packet frame) = 0;
  // Passes a frame to a worker's Host::ReceiveHandedOver, in a later pass. It may be this worker.
  virtual void HandOver(size_t worker, size_t device, Packet frame) = 0;
};

}  // namespace sluice::net
