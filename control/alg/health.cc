#include "control/alg/health.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "control/common/log.h"

namespace sluice::alg {
namespace {

constexpr Duration kSilenceStep = 250ms;

}  // namespace

Health::Health(Scheduler& scheduler, Gateway& gateway, std::string address,
               const PoolOptions& options, Observer observer)
    : scheduler_(scheduler),
      gateway_(gateway),
      address_(std::move(address)),
      options_(options),
      observer_(std::move(observer)),
      next_check_(scheduler, [this] { Check(); }),
      death_(scheduler, [this] { OnWaited(); }) {
  Check();
}

void Health::Check() {
  if (std::exchange(checking_, true)) return;
  gateway_.AuditCapacity(std::bind_front(&Health::OnChecked, this));
}

void Health::OnChecked(const absl::StatusOr<v1::AuditCapacityResponse>& reply) {
  checking_ = false;
  next_check_.Start(options_.health_interval);
  // A gateway whose threads are all taken still carries its calls.
  if (absl::IsUnimplemented(reply.status()) || absl::IsResourceExhausted(reply.status())) {
    return NoteAnswer();
  }
  if (!reply.ok()) return NoteSilence(reply.status());
  capacity_ = *reply;
  uncounted_ = 0;
  NoteDraining(reply->draining());
  NoteAnswer();
}

void Health::NoteAnswer() {
  met_ = true;
  death_.Stop();
  if (std::exchange(silent_, false)) LogInfo(absl::StrCat("gateway ", address_, " answers"));
  if (std::exchange(dead_, false)) observer_.on_return();
}

void Health::NoteSilence(const absl::Status& status) {
  if (std::exchange(silent_, true)) return;
  LogWarning(absl::StrCat("gateway ", address_, " is unreachable: ", status.ToString()));
  // One that has never answered has no calls, and may be about to start.
  if (!met_) return;
  patience_ = options_.dead_after;
  AwaitDeath();
}

void Health::NoteDraining(bool draining) {
  if (std::exchange(draining_, draining) == draining) return;
  LogInfo(absl::StrCat("gateway ", address_, draining ? " is draining" : " takes calls again"));
}

void Health::AwaitDeath() {
  patience_at_ = scheduler_.now();
  death_.Start(std::min(patience_, kSilenceStep));
}

// While we were stalled ourselves we could hear no answer, so a step that comes late counts for
// little. Each step asks again, as the next regular check may be too late.
void Health::OnWaited() {
  patience_ -= std::min<Duration>(scheduler_.now() - patience_at_, 2 * kSilenceStep);
  if (patience_ > Duration::zero()) {
    AwaitDeath();
    return Check();
  }
  dead_ = true;
  LogError(absl::StrCat("gateway ", address_, " is taken for dead"));
  observer_.on_death();
}

GatewayState Health::state() const {
  if (dead_) return GatewayState::kDead;
  if (silent_ || !met_) return GatewayState::kUnreachable;
  return draining_ ? GatewayState::kDraining : GatewayState::kUp;
}

// The load lags behind the calls, so it only weights their number. Were it to decide alone, all
// calls between two checks would go to one gateway.
double Health::Cost() const {
  constexpr double kLeastHeadroom = 0.02;
  const auto ordinary = [](const v1::Capacity& capacity) {
    return std::max(1.0, static_cast<double>(capacity.total()) - capacity.reserve());
  };
  const double counted = capacity_.contexts().used();
  double share = 1 / ordinary(capacity_.contexts());
  for (const v1::RealmCapacity& realm : capacity_.realms()) {
    const double ports_each = std::max(1.0, realm.ports().used() / std::max(1.0, counted));
    share = std::max(share, ports_each / ordinary(realm.ports()));
  }
  const double contexts = std::max(0.0, counted + static_cast<double>(uncounted_)) + 1;
  return contexts * share / std::max(kLeastHeadroom, 1 - load());
}

std::vector<interwork::IpVersion> Health::VersionsOf(const std::string& realm) const {
  std::vector<interwork::IpVersion> versions;
  for (const v1::RealmCapacity& each : capacity_.realms()) {
    if (each.realm() != realm) continue;
    if (const auto ip = IpAddress::Parse(each.ip())) versions.push_back(interwork::VersionOf(*ip));
  }
  return versions;
}

}  // namespace sluice::alg
