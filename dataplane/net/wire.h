#pragma once

#include <cstddef>

#include "dataplane/base/packet.h"

namespace sluice::net {

// A device that computes the checksums of UDP and TCP.
class SummingDevice {
 public:
  struct Layout {
    uint8_t link_size = 0;
    bool ipv4 = true;
    bool udp = true;
  };

  virtual ~SummingDevice() = default;
  // The checksum field holds the sum of the pseudo-header, not inverted.
  virtual void TransmitUnsummed(Packet frame, Layout layout) = 0;
};

// Where one worker's frames go.
class Wire {
 public:
  virtual ~Wire() = default;
  virtual void Transmit(size_t device, Packet frame) = 0;
  // Passes a frame to a worker's Host::ReceiveHandedOver, in a later pass. It may be this worker.
  virtual void HandOver(size_t worker, size_t device, Packet frame) = 0;
  // Null if the device leaves checksums to us.
  virtual SummingDevice* Summing(size_t /*device*/) { return nullptr; }
};

}  // namespace sluice::net
