#pragma once

#include <list>
#include <memory>
#include <optional>
#include <string>

#include "absl/container/flat_hash_map.h"
#include "control/alg/gateway.h"
#include "control/common/log.h"

namespace sluice::alg {

// One call's hold on a context of the gateway.
struct Lease {
  // 0 until a command has made the context.
  uint64_t context_id = 0;
  // The gateway has given the id to another call, so it must have restarted.
  bool lost = false;
};

// Sends the calls' commands, and sees to it that each context is released, also when the gateway
// is slow or briefly away.
class Contexts {
 public:
  static constexpr int kMaxAttempts = 10;
  static constexpr Duration kRetryDelay = 2s;
  static constexpr size_t kMaxWaitingRetries = 10'000;

  Contexts(Scheduler& scheduler, Gateway& gateway, ThrottledLog& log);

  // A lease takes one command at a time.
  void Execute(const std::shared_ptr<Lease>& lease, interwork::Command command, Gateway::Done done);
  void Release(const std::shared_ptr<Lease>& lease);

 private:
  void SetRequestId(interwork::Command& command);
  void Adopt(const std::shared_ptr<Lease>& lease, uint64_t context_id);
  void Reclaim(const interwork::Command& reserve, int attempt);
  void SendRelease(const std::shared_ptr<Lease>& lease, int attempt);
  bool RetryLater(const absl::Status& failure, int attempt, std::function<void()> retry);

  Scheduler& scheduler_;
  Gateway& gateway_;
  ThrottledLog& log_;
  const std::string request_prefix_;
  uint64_t last_request_ = 0;
  absl::flat_hash_map<uint64_t, std::shared_ptr<Lease>> leases_;
  std::list<std::optional<Timer>> retries_;
};

}  // namespace sluice::alg
