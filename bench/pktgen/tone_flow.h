#pragma once

#include <memory>
#include <vector>

#include "bench/pktgen/rtp_flow.h"

namespace sluice::pktgen {

// Makes flows that send a tone in Opus or G.711, and listen for it in the other. A packet is
// verified if it decodes to 20 ms of that tone, at its level. The flows share a few tones, each
// encoded once, so this must outlive them.
class Tones {
 public:
  class Tone;

  Tones();
  ~Tones();

  std::unique_ptr<RtpFlow> OpusToPcmu(uint32_t id);
  std::unique_ptr<RtpFlow> PcmuToOpus(uint32_t id);

 private:
  std::vector<std::unique_ptr<Tone>> tones_;
};

}  // namespace sluice::pktgen
