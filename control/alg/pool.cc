#include "control/alg/pool.h"

#include <algorithm>
#include <tuple>
#include <utility>

#include "absl/strings/str_cat.h"
#include "control/sip/random.h"

namespace sluice::alg {

// The search for a gateway that grants a first Reserve.
struct Pool::Placement {
  std::shared_ptr<Lease> lease;
  interwork::Command reserve;
  Gateway::Done done;
  std::vector<std::string> tried;
  // A gateway's own refusal says more than another's absence.
  absl::Status failure = absl::UnavailableError("no gateway is available");
};

Pool::Pool(Scheduler& scheduler, PoolOptions options, Connect connect)
    : log_(scheduler),
      shared_{scheduler, log_, std::move(options), sip::RandomHex(8),
              [this](uint64_t instance_id, uint64_t context_id) {
                return std::ranges::any_of(members_, [&](const Member& member) {
                  return member.contexts->Claims(instance_id, context_id);
                });
              }},
      connect_(std::move(connect)),
      started_(scheduler.now()),
      sweep_(scheduler, [this] { DropRetired(); }) {}

void Pool::SetGateways(const std::vector<GatewayTarget>& targets, bool complete) {
  complete_ = complete;
  for (Member& member : members_) {
    const std::string& address = member.contexts->address();
    const bool gone = std::ranges::count(targets, address, &GatewayTarget::address) == 0;
    if (std::exchange(member.retired, gone) == gone) continue;
    LogInfo(absl::StrCat("gateway ", address, gone ? " has left" : " has rejoined", " the pool"));
  }
  DropRetired();
  for (const GatewayTarget& target : targets) {
    const auto is_it = [&](const Member& one) { return one.contexts->address() == target.address; };
    if (std::ranges::any_of(members_, is_it)) continue;
    if (members_.size() == PoolOptions::kMaxGateways) {
      return log_.Warn(absl::StrCat("the pool has ", members_.size(), " gateways, and no room for ",
                                    target.address));
    }
    if (std::shared_ptr<Gateway> gateway = connect_(target)) {
      members_.push_back({std::make_shared<Contexts>(shared_, target.address, std::move(gateway))});
    }
  }
}

void Pool::DropRetired() {
  std::erase_if(members_, [](const Member& one) { return one.retired && one.contexts->idle(); });
  if (std::ranges::any_of(members_, &Member::retired)) {
    sweep_.Start(shared_.options.health_interval);
  }
}

void Pool::Execute(const std::shared_ptr<Lease>& lease, interwork::Command command,
                   Gateway::Done done) {
  if (lease->context_id == 0) {
    std::vector<std::shared_ptr<Lease>>& siblings = calls_[lease->call_id];
    if (std::ranges::count(siblings, lease) == 0) siblings.push_back(lease);
    return Place(
        std::make_shared<Placement>(Placement{lease, std::move(command), std::move(done)}));
  }
  const std::shared_ptr<Contexts> home = lease->home.lock();
  if (lease->lost || !home) return done(absl::UnavailableError("the gateway has lost the context"));
  home->Execute(lease, std::move(command), std::move(done));
}

void Pool::Place(const std::shared_ptr<Placement>& placement) {
  placement->lease->home.reset();
  const bool goes_on = !placement->lease->unwanted && placement->tried.size() < kMaxTries;
  const std::shared_ptr<Contexts> gateway = goes_on ? Choose(*placement) : nullptr;
  if (!gateway) return placement->done(placement->failure);
  if (!placement->tried.empty()) {
    log_.Warn(absl::StrCat("gateway ", placement->tried.back(), " did not take the call; trying ",
                           gateway->address()),
              placement->lease->subject());
  }
  placement->tried.push_back(gateway->address());
  gateway->Execute(placement->lease, placement->reserve,
                   [this, placement](const Gateway::Reply& reply) {
                     if (reply.ok()) return placement->done(reply);
                     if (absl::IsUnavailable(placement->failure)) {
                       placement->failure = reply.status();
                     }
                     Place(placement);
                   });
}

// Our news of a draining or unreachable gateway may be a check old, so it is asked if no other is
// left. One that still drains refuses.
std::shared_ptr<Contexts> Pool::Choose(const Placement& placement) const {
  const std::vector<std::shared_ptr<Lease>>& siblings = calls_.at(placement.lease->call_id);
  // A refusal is not worth a wait for a gateway that may be gone.
  const bool refused =
      !absl::IsUnavailable(placement.failure) && !absl::IsDeadlineExceeded(placement.failure);
  const GatewayState worst = refused ? GatewayState::kDraining : GatewayState::kUnreachable;
  std::shared_ptr<Contexts> best;
  std::tuple<GatewayState, bool, double> best_rank;
  for (const Member& member : members_) {
    const Contexts& gateway = *member.contexts;
    const bool serves = Serves(gateway, siblings);
    const GatewayState state = serves ? gateway.health().state() : member.state();
    if (state > worst || std::ranges::count(placement.tried, gateway.address()) != 0) continue;
    const std::tuple rank(state, !serves, gateway.health().Cost());
    if (best && rank >= best_rank) continue;
    best = member.contexts;
    best_rank = rank;
  }
  return best;
}

bool Pool::Serves(const Contexts& gateway,
                  const std::vector<std::shared_ptr<Lease>>& leases) const {
  return std::ranges::any_of(leases,
                             [&](const auto& one) { return one->home.lock().get() == &gateway; });
}

void Pool::Store(const std::shared_ptr<Lease>& lease, std::string record) {
  if (const auto home = lease->home.lock()) home->Store(lease, std::move(record));
}

void Pool::Release(const std::shared_ptr<Lease>& lease, const std::string& cause) {
  if (const auto call = calls_.find(lease->call_id); call != calls_.end()) {
    std::erase(call->second, lease);
    if (call->second.empty()) calls_.erase(call);
  }
  const std::shared_ptr<Contexts> home = lease->home.lock();
  if (home && lease->context_id != 0 && !lease->lost) home->Release(lease, cause);
}

std::vector<interwork::IpVersion> Pool::VersionsOf(const std::string& realm) const {
  std::vector<interwork::IpVersion> versions;
  for (const Member& member : members_) {
    std::vector<interwork::IpVersion> own = member.contexts->health().VersionsOf(realm);
    if (own.empty()) continue;
    if (member.state() == GatewayState::kUp) return own;
    versions = std::move(own);
  }
  return versions;
}

bool Pool::recovering() const {
  const auto looks = [](const Member& member) { return member.contexts->recovering(); };
  return shared_.scheduler.now() - started_ < kMaxRecoveryTime &&
         (!complete_ || std::ranges::any_of(members_, looks));
}

std::vector<GatewayStatus> Pool::Snapshot() const {
  std::vector<GatewayStatus> gateways;
  gateways.reserve(members_.size());
  for (const Member& member : members_) {
    const Contexts& gateway = *member.contexts;
    gateways.push_back(
        {gateway.address(), member.state(), gateway.health().load(), gateway.size()});
  }
  return gateways;
}

}  // namespace sluice::alg
