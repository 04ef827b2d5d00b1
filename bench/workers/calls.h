#pragma once

#include <array>
#include <memory>
#include <vector>

#include "absl/status/status.h"
#include "bench/pktgen/histogram.h"
#include "bench/workers/frames.h"
#include "dataplane/context/engine.h"
#include "dataplane/worker/worker.h"

namespace sluice::saturation {

// The access realm and the core, each on the device of the same index.
inline constexpr size_t kSides = 2;

// One worker's voice contexts, and the phones at their far ends. Used on that worker's thread.
class Calls {
 public:
  explicit Calls(worker::Worker& worker);
  ~Calls();

  // With `encrypted`, the access side speaks SRTP.
  absl::Status Open(size_t count, bool encrypted);
  // What the phones of one side send next, `count` frames in all.
  void Build(size_t side, size_t count, Frames& frames);
  // Whether this is the frame that a phone of that side is due to get.
  bool Verify(size_t side, const Frame& frame);

 private:
  struct Phone;

  absl::Status OpenOne(bool encrypted);

  worker::Worker& worker_;
  std::unique_ptr<context::Engine> engine_;
  // The flows need one, but packets that were built beforehand have no latency to report.
  pktgen::Histogram latency_;
  // By side, then by call.
  std::array<std::vector<std::unique_ptr<Phone>>, kSides> phones_;
  // Real calls do not speak in the order in which they lie in memory.
  std::vector<size_t> order_;
};

}  // namespace sluice::saturation
