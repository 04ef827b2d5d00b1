#include "control/alg/auditor.h"

#include <utility>

namespace sluice::alg {

Auditor::Auditor(Scheduler& scheduler, Gateway& gateway, ThrottledLog& log, Findings findings)
    : gateway_(gateway),
      log_(log),
      findings_(std::move(findings)),
      page_retry_(scheduler, [this] { AskPage(); }) {}

void Auditor::AuditContexts(uint64_t instance_id, ContextIds expected) {
  instance_id_ = instance_id;
  unseen_ = std::move(expected);
  page_.Clear();
  page_retry_.Stop();
  ++round_;
  AskPage();
}

void Auditor::AuditContext(uint64_t context_id) {
  v1::AuditContextsRequest request;
  request.set_context_id(context_id);
  gateway_.AuditContexts(request, [this](const absl::StatusOr<v1::AuditContextsResponse>& reply) {
    if (!reply.ok() || reply->instance_id() != instance_id_) return;
    for (const v1::ContextAudit& context : reply->contexts()) findings_.on_context(context);
  });
}

void Auditor::AskPage() {
  gateway_.AuditContexts(
      page_, [this, round = round_](const absl::StatusOr<v1::AuditContextsResponse>& reply) {
        if (round != round_) return;
        if (!reply.ok()) return OnFailure(reply.status());
        // The watch will tell of a restart.
        if (reply->instance_id() == instance_id_) OnPage(*reply);
      });
}

void Auditor::OnFailure(const absl::Status& status) {
  log_.Warn("an audit of a gateway failed: " + status.ToString());
  if (!absl::IsUnimplemented(status)) page_retry_.Start(kRetryDelay);
}

void Auditor::OnPage(const v1::AuditContextsResponse& page) {
  for (const v1::ContextAudit& context : page.contexts()) {
    unseen_.erase(context.context_id());
    findings_.on_context(context);
  }
  page_.set_page_token(page.next_page_token());
  if (!page.next_page_token().empty()) return AskPage();
  finished_once_ = true;
  for (const uint64_t id : std::exchange(unseen_, {})) findings_.on_missing(id);
}

}  // namespace sluice::alg
