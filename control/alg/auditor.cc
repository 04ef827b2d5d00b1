#include "control/alg/auditor.h"

#include <utility>

namespace sluice::alg {

Auditor::Auditor(Scheduler& scheduler, Gateway& gateway, ThrottledLog& log, Findings findings)
    : gateway_(gateway),
      log_(log),
      findings_(std::move(findings)),
      capacity_retry_(scheduler, [this] { AskCapacity(); }),
      page_retry_(scheduler, [this] { AskPage(); }) {}

void Auditor::Meet(uint64_t instance_id) {
  instance_id_ = instance_id;
  versions_.clear();
  ++round_;
  page_retry_.Stop();
  AskCapacity();
}

bool Auditor::Succeeded(const absl::Status& status, Timer& retry) {
  if (status.ok()) return true;
  log_.Warn("an audit of the gateway failed: " + status.ToString());
  if (!absl::IsUnimplemented(status)) retry.Start(kRetryDelay);
  return false;
}

void Auditor::AskCapacity() {
  gateway_.AuditCapacity([this](const absl::StatusOr<v1::AuditCapacityResponse>& reply) {
    if (!Succeeded(reply.status(), capacity_retry_) || reply->instance_id() != instance_id_) return;
    versions_.clear();
    for (const v1::RealmCapacity& realm : reply->realms()) {
      const std::optional<IpAddress> ip = IpAddress::Parse(realm.ip());
      if (ip) versions_[realm.realm()].push_back(interwork::VersionOf(*ip));
    }
  });
}

std::vector<interwork::IpVersion> Auditor::VersionsOf(const std::string& realm) const {
  const auto found = versions_.find(realm);
  return found != versions_.end() ? found->second : std::vector<interwork::IpVersion>();
}

void Auditor::AuditContexts(ContextIds expected) {
  unseen_ = std::move(expected);
  page_.Clear();
  page_retry_.Stop();
  ++round_;
  AskPage();
}

void Auditor::AskPage() {
  gateway_.AuditContexts(
      page_, [this, round = round_](const absl::StatusOr<v1::AuditContextsResponse>& reply) {
        if (round != round_ || !Succeeded(reply.status(), page_retry_)) return;
        // The watch will tell of a restart.
        if (reply->instance_id() == instance_id_) OnPage(*reply);
      });
}

void Auditor::OnPage(const v1::AuditContextsResponse& page) {
  for (const v1::ContextAudit& context : page.contexts()) {
    unseen_.erase(context.context_id());
    findings_.on_context(context);
  }
  page_.set_page_token(page.next_page_token());
  if (!page.next_page_token().empty()) return AskPage();
  for (const uint64_t id : std::exchange(unseen_, {})) findings_.on_missing(id);
}

}  // namespace sluice::alg
