#pragma once

#include <cstdint>

namespace sluice::worker {

// What a worker needs to know of a started device.
struct Port {
  uint16_t id = 0;
  // Of UDP and TCP.
  bool verifies_checksums = false;
  bool computes_checksums = false;
};

}  // namespace sluice::worker
