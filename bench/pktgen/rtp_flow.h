#pragma once

#include <cstdint>

#include "dataplane/base/clock.h"
#include "dataplane/base/media_format.h"
#include "dataplane/base/packet.h"
#include "dataplane/rtp/header.h"

namespace sluice::pktgen {

inline const MediaFormat kPcmu{.payload_type = 0, .name = "PCMU", .clock_rate = 8000};
inline const MediaFormat kOpus{
    .payload_type = 111, .name = "opus", .clock_rate = 48000, .channels = 2};

// One direction of one call, in packets of 20 ms.
class RtpFlow {
 public:
  static constexpr uint32_t kPacketsPerSecond = 50;
  // A probe is intact too, but is no part of the load.
  enum class Verdict { kVerified, kProbe, kRepeat, kUnverified, kWrong };

  virtual ~RtpFlow() = default;
  // Writes the next packet into an empty one.
  virtual void Next(Packet& packet, Time now) = 0;
  virtual Verdict Verify(ByteView packet, Time now) = 0;
  // All that was sent so far is probes.
  virtual void MarkProbes() {}

 protected:
  static void WriteHeader(uint8_t* to, const MediaFormat& codec, uint32_t flow, uint32_t number) {
    rtp::Header{.payload_type = codec.payload_type,
                .sequence = static_cast<uint16_t>(number + 1),
                .timestamp = (number + 1) * (codec.clock_rate / kPacketsPerSecond),
                .ssrc = flow + 1}
        .WriteFixedPart(to);
  }
};

}  // namespace sluice::pktgen
