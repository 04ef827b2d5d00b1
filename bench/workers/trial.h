#pragma once

#include <chrono>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "dataplane/worker/dataplane.h"

namespace sluice::saturation {

// The gateway's workers, each with calls of its own and with queues that we feed.
class Trials {
 public:
  // One worker for each of `cpus`, with `calls` each.
  static absl::StatusOr<std::unique_ptr<Trials>> Start(const std::vector<int>& cpus, size_t calls,
                                                       bool encrypted);
  ~Trials();

  // Has each worker relay `packets`, an even number, and returns the time from the first worker's
  // start to the last one's end. Building the packets and verifying them lie outside that time.
  absl::StatusOr<std::chrono::duration<double>> Run(size_t packets);

 private:
  struct Share;

  Trials();

  std::unique_ptr<worker::Dataplane> dataplane_;
  // By worker.
  std::vector<std::unique_ptr<Share>> shares_;
};

}  // namespace sluice::saturation
