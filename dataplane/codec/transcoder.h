#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <memory>

#include "dataplane/codec/farm.h"
#include "dataplane/codec/frame.h"

namespace sluice::codec {

// Both directions of one audio stream. It decodes any transcodable format that a leg receives, and
// encodes into the first that the other sends. It may be destroyed at any time, also from `send`.
class Transcoder {
 public:
  // Leaves the frame's sequence number and SSRC to the callee. Never called from within Receive.
  using Send = std::function<void(size_t leg, const Frame&)>;

  Transcoder(Farm& farm, const std::array<Leg, 2>& legs, Send send);
  Transcoder(const Transcoder&) = delete;
  Transcoder& operator=(const Transcoder&) = delete;
  ~Transcoder();

  void Receive(size_t leg, const Frame& frame);

 private:
  Farm& farm_;
  const std::shared_ptr<Farm::Place> place_;
};

}  // namespace sluice::codec
