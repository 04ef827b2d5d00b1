#include "control/alg/contexts.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "control/sip/random.h"

namespace sluice::alg {
namespace {

// The command may or may not have been carried out.
bool IsUnanswered(const absl::Status& status) {
  return absl::IsDeadlineExceeded(status) || absl::IsUnavailable(status);
}

}  // namespace

Contexts::Contexts(Scheduler& scheduler, Gateway& gateway, ThrottledLog& log)
    : scheduler_(scheduler), gateway_(gateway), log_(log), request_prefix_(sip::RandomHex(8)) {}

void Contexts::Execute(const std::shared_ptr<Lease>& lease, interwork::Command command,
                       Gateway::Done done) {
  if (lease->lost) return done(absl::UnavailableError("the gateway has restarted"));
  SetRequestId(command);
  gateway_.Execute(command,
                   [this, lease, command, done = std::move(done)](const Gateway::Reply& reply) {
                     if (lease->context_id == 0) {
                       if (reply.ok()) Adopt(lease, reply->context_id());
                       if (IsUnanswered(reply.status())) Reclaim(command, 1);
                     }
                     done(reply);
                   });
}

void Contexts::Release(const std::shared_ptr<Lease>& lease) {
  if (lease->context_id != 0) SendRelease(lease, 1);
}

void Contexts::SetRequestId(interwork::Command& command) {
  const std::string id = absl::StrCat(request_prefix_, "-", ++last_request_);
  std::visit([&](auto& request) { request.set_request_id(id); }, command);
}

void Contexts::Adopt(const std::shared_ptr<Lease>& lease, uint64_t context_id) {
  lease->context_id = context_id;
  if (const auto earlier = std::exchange(leases_[context_id], lease)) earlier->lost = true;
}

// Only a repeat of the request can tell which context it made.
void Contexts::Reclaim(const interwork::Command& reserve, int attempt) {
  gateway_.Execute(reserve, [this, reserve, attempt](const Gateway::Reply& reply) {
    if (!reply.ok()) {
      RetryLater(reply.status(), attempt, [=, this] { Reclaim(reserve, attempt + 1); });
      return;
    }
    const auto lease = std::make_shared<Lease>();
    Adopt(lease, reply->context_id());
    Release(lease);
  });
}

void Contexts::SendRelease(const std::shared_ptr<Lease>& lease, int attempt) {
  if (lease->lost) return;
  Execute(lease, interwork::ReleaseContext(lease->context_id),
          [this, lease, attempt](const Gateway::Reply& reply) {
            const absl::Status& status = reply.status();
            if (RetryLater(status, attempt, [=, this] { SendRelease(lease, attempt + 1); })) return;
            if (!status.ok() && !absl::IsNotFound(status)) {
              log_.Warn(absl::StrCat("context ", lease->context_id,
                                     " could not be released: ", status.ToString()));
            }
            if (!lease->lost) leases_.erase(lease->context_id);
          });
}

bool Contexts::RetryLater(const absl::Status& failure, int attempt, std::function<void()> retry) {
  const bool passing = IsUnanswered(failure) || absl::IsResourceExhausted(failure);
  if (!passing || attempt == kMaxAttempts || retries_.size() == kMaxWaitingRetries) return false;
  const auto timer = retries_.emplace(retries_.end());
  timer->emplace(scheduler_, [this, timer, retry = std::move(retry)] {
    retry();
    retries_.erase(timer);
  });
  (*timer)->Start(kRetryDelay);
  return true;
}

}  // namespace sluice::alg
