#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "dataplane/codec/audio.h"
#include "dataplane/codec/frame.h"

namespace sluice::codec {

class Direction;

// By the leg that they came from.
using Arrivals = std::array<std::vector<Arrival>, 2>;

// The codec thread's half of a transcoder.
class Duplex {
 public:
  Duplex(const std::array<Leg, 2>& legs, const std::array<uint32_t, 2>& first_timestamps);
  ~Duplex();

  // Takes each packet at the time of its arrival, so a late batch changes when audio leaves but
  // not what it is. Returns when to run again, even without packets.
  std::optional<Time> Run(const Arrivals& arrivals, Time now, std::array<Output, 2>& outputs);

 private:
  // By the leg that they come from. Null if the other leg takes nothing that can be encoded.
  std::array<std::unique_ptr<Direction>, 2> directions_;
};

}  // namespace sluice::codec
