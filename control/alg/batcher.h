#pragma once

#include <chrono>
#include <deque>
#include <functional>
#include <vector>

#include "control/alg/gateway.h"
#include "sluice/v1/batch.pb.h"

namespace sluice::alg {

// Sends a command at once while few RPCs are open. Otherwise it waits for one of them to end, and
// then goes together with all that have waited. A gateway that knows no batch gets them one by one.
class Batcher {
 public:
  static constexpr size_t kMaxOpen = 2;
  static constexpr int kMaxCommands = 64;
  // Half of the largest request that a gateway takes.
  static constexpr size_t kMaxBytes = size_t{128} << 10;
  // A batch has its first command's deadline, so no other's may be much later.
  static constexpr std::chrono::milliseconds kMaxSpread{50};

  using Deadline = std::chrono::system_clock::time_point;
  using BatchDone = std::function<void(absl::StatusOr<v1::RunCommandsResponse>)>;
  // Neither calls its `done` before it has returned.
  struct Rpcs {
    std::function<void(const interwork::Command&, Deadline, Gateway::Done)> single;
    std::function<void(const v1::RunCommandsRequest&, Deadline, BatchDone)> batch;
  };

  explicit Batcher(Rpcs rpcs) : rpcs_(std::move(rpcs)) {}

  void Execute(const interwork::Command& command, Deadline deadline, Gateway::Done done);

 private:
  struct Waiting {
    interwork::Command command;
    Deadline deadline;
    Gateway::Done done;
  };

  void OnEnded();
  void SendBatch();
  void OnBatchEnded(const std::vector<Waiting>& batch,
                    absl::StatusOr<v1::RunCommandsResponse> response);

  const Rpcs rpcs_;
  size_t open_ = 0;
  bool knows_batches_ = true;
  // None waits beyond its deadline, since an open RPC has an earlier one.
  std::deque<Waiting> waiting_;
};

}  // namespace sluice::alg
