#pragma once

#include <cstdint>
#include <vector>

#include "dataplane/base/bytes.h"
#include "dataplane/base/clock.h"
#include "dataplane/base/media_format.h"

namespace sluice::codec {

// The payload of one RTP packet, and what its header says of it.
struct Frame {
  uint8_t payload_type = 0;
  bool marker = false;
  uint16_t sequence = 0;
  uint32_t timestamp = 0;
  uint32_t ssrc = 0;
  ByteView payload;
};

// What the gateway takes from one peer, and what that peer takes from the gateway.
struct Leg {
  std::vector<MediaFormat> receives;
  std::vector<MediaFormat> sends;
  // Of the packets sent.
  Duration ptime = 20ms;

  friend bool operator==(const Leg&, const Leg&) = default;
};

}  // namespace sluice::codec
