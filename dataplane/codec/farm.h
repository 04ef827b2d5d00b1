#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "dataplane/base/offload.h"
#include "dataplane/base/runtime.h"

namespace sluice::codec {

// One worker's transcoders, which it outlives. It lends all their work to the codec thread, one
// batch at a time, so the worker only copies payloads. It may be destroyed while a batch is out.
class Farm {
 public:
  static constexpr Duration kBatchInterval = 4ms;
  // Of one leg, for the next batch.
  static constexpr size_t kMaxWaitingPackets = 64;
  static constexpr size_t kMaxPayloadSize = 2048;

  Farm(Runtime& runtime, Offload& offload);

  size_t size() const { return places_.size(); }

 private:
  friend class Transcoder;
  struct Place;
  class Batch;

  void Wake();
  void LendBatch();

  Runtime& runtime_;
  Offload& offload_;
  std::vector<std::shared_ptr<Place>> places_;
  bool batch_out_ = false;
  Timer timer_;
  // Tells a returning batch whether the farm is still there.
  const std::shared_ptr<Farm*> self_ = std::make_shared<Farm*>(this);
};

}  // namespace sluice::codec
