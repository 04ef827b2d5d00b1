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
    : scheduler_(scheduler),
      gateway_(gateway),
      log_(log),
      request_prefix_(sip::RandomHex(8)),
      rewatch_(scheduler, [this] { Watch(); }) {
  Watch();
}

void Contexts::Execute(const std::shared_ptr<Lease>& lease, interwork::Command command,
                       Gateway::Done done) {
  if (lease->lost) return done(absl::UnavailableError("the gateway has restarted"));
  SetRequestId(command);
  gateway_.Execute(command,
                   [this, lease, command, done = std::move(done)](const Gateway::Reply& reply) {
                     if (lease->context_id == 0) {
                       if (reply.ok()) Adopt(lease, *reply);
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

void Contexts::Adopt(const std::shared_ptr<Lease>& lease, const v1::ConnectionPoint& point) {
  lease->context_id = point.context_id();
  lease->termination_id = point.termination_id();
  lease->instance_id = watching_ ? position_.instance_id() : 0;
  // Only a gateway that has restarted gives an id twice.
  if (const auto earlier = std::exchange(leases_[lease->context_id], lease)) Lose(earlier);
}

void Contexts::Lose(const std::shared_ptr<Lease>& lease) {
  if (std::exchange(lease->lost, true)) return;
  const auto found = leases_.find(lease->context_id);
  if (found != leases_.end() && found->second == lease) leases_.erase(found);
  if (const auto on_lost = lease->on_lost) on_lost();
}

void Contexts::Watch() {
  gateway_.Watch(position_,
                 {std::bind_front(&Contexts::OnWatched, this), [this](const absl::Status& status) {
                    if (std::exchange(watching_, false)) {
                      log_.Warn("the gateway's events have stopped: " + status.ToString());
                    }
                    rewatch_.Start(kWatchDelay);
                  }});
}

void Contexts::OnWatched(const v1::WatchEventsResponse& response) {
  const bool restarted =
      position_.instance_id() != 0 && position_.instance_id() != response.instance_id();
  position_.set_instance_id(response.instance_id());
  position_.set_after_sequence(response.sequence());
  watching_ = true;
  if (restarted) {
    OnRestart();
  } else if (response.events_missed()) {
    log_.Warn("some of the gateway's events were lost");
  }
  const auto found = leases_.find(response.event().context_id());
  if (found == leases_.end()) return;
  if (const auto on_event = found->second->on_event) on_event(response.event());
}

void Contexts::OnRestart() {
  log_.Warn("the gateway has restarted");
  const auto leases = leases_;
  for (const auto& [id, lease] : leases) {
    if (lease->instance_id != 0) {
      Lose(lease);
      continue;
    }
    // The new gateway may have made it before the watch was back. A command that changes nothing
    // will tell.
    v1::ConfigureConnectionPointRequest check;
    check.set_context_id(id);
    check.set_termination_id(lease->termination_id);
    gateway_.Execute(check, [this, lease = lease](const Gateway::Reply& reply) {
      if (absl::IsNotFound(reply.status())) Lose(lease);
    });
  }
}

// Only a repeat of the request can tell which context it made.
void Contexts::Reclaim(const interwork::Command& reserve, int attempt) {
  gateway_.Execute(reserve, [this, reserve, attempt](const Gateway::Reply& reply) {
    if (!reply.ok()) {
      RetryLater(reply.status(), attempt, [=, this] { Reclaim(reserve, attempt + 1); });
      return;
    }
    const auto lease = std::make_shared<Lease>();
    Adopt(lease, *reply);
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
