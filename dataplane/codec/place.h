#pragma once

#include <array>
#include <memory>
#include <optional>
#include <vector>

#include "dataplane/codec/duplex.h"
#include "dataplane/codec/transcoder.h"

namespace sluice::codec {

// What a transcoder shares with the batch that is out.
struct Farm::Place {
  const std::array<Leg, 2> legs;
  const std::array<uint32_t, 2> first_timestamps;

  // Only the worker touches these.
  Transcoder::Send send;
  bool taken = true;
  Arrivals waiting;
  std::optional<Time> deadline;

  // Only the codec thread touches this.
  std::unique_ptr<Duplex> duplex;
};

}  // namespace sluice::codec
