#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "control/alg/contexts.h"

namespace sluice::alg {

// The gateways that this ALG drives. Chooses one for each new context, and brings later commands
// to it.
class Pool {
 public:
  // How many a first Reserve tries.
  static constexpr size_t kMaxTries = 3;
  // How long after its start it may claim to be `recovering`.
  static constexpr Duration kMaxRecoveryTime = 20s;

  // Null if it cannot.
  using Connect = std::function<std::shared_ptr<Gateway>(const GatewayTarget&)>;

  Pool(Scheduler& scheduler, PoolOptions options, Connect connect);

  // A gateway that is no longer among them is retired. `complete` says that none is being looked
  // up for the first time.
  void SetGateways(const std::vector<GatewayTarget>& targets, bool complete = true);
  void OnRecovery(Recover recover) { shared_.recover = std::move(recover); }

  // As those of Contexts. `done` may run inside the call.
  void Execute(const std::shared_ptr<Lease>& lease, interwork::Command command, Gateway::Done done);
  void Store(const std::shared_ptr<Lease>& lease, std::string record);
  void Release(const std::shared_ptr<Lease>& lease, const std::string& cause);

  // Empty if they are not known.
  std::vector<interwork::IpVersion> VersionsOf(const std::string& realm) const;
  // It may still find calls of an earlier run.
  bool recovering() const;
  std::vector<GatewayStatus> Snapshot() const;

 private:
  struct Member {
    GatewayState state() const {
      return retired ? GatewayState::kRetired : contexts->health().state();
    }

    std::shared_ptr<Contexts> contexts;
    bool retired = false;
  };
  struct Placement;

  void Place(const std::shared_ptr<Placement>& placement);
  std::shared_ptr<Contexts> Choose(const Placement& placement) const;
  bool Serves(const Contexts& gateway, const std::vector<std::shared_ptr<Lease>>& leases) const;
  void DropRetired();

  ThrottledLog log_;
  Contexts::Shared shared_;
  const Connect connect_;
  const Time started_;
  bool complete_ = false;
  // By Call-ID, which forks and the two passes of a call between our clients have in common.
  absl::flat_hash_map<std::string, std::vector<std::shared_ptr<Lease>>> calls_;
  std::vector<Member> members_;
  Timer sweep_;
};

}  // namespace sluice::alg
