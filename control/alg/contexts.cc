#include "control/alg/contexts.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "control/sip/random.h"

namespace sluice::alg {
namespace {

constexpr char kRestarted[] = "the media gateway has restarted";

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
      rewatch_(scheduler, [this] { Watch(); }),
      auditor_(scheduler, gateway, log,
               {std::bind_front(&Contexts::OnAudited, this),
                std::bind_front(&Contexts::OnMissing, this)}) {
  Watch();
}

void Contexts::Execute(const std::shared_ptr<Lease>& lease, interwork::Command command,
                       Gateway::Done done) {
  if (lease->lost) return done(absl::UnavailableError("the gateway has lost the context"));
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
  abandoned_.erase(lease->context_id);
  // Only a gateway that has restarted gives an id twice.
  if (const auto earlier = std::exchange(leases_[lease->context_id], lease))
    Lose(earlier, kRestarted);
}

void Contexts::Lose(const std::shared_ptr<Lease>& lease, const std::string& cause) {
  if (std::exchange(lease->lost, true)) return;
  const auto found = leases_.find(lease->context_id);
  if (found != leases_.end() && found->second == lease) leases_.erase(found);
  if (const auto on_lost = lease->on_lost) on_lost(cause);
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
  if (position_.instance_id() != response.instance_id()) auditor_.Meet(response.instance_id());
  position_.set_instance_id(response.instance_id());
  position_.set_after_sequence(response.sequence());
  watching_ = true;
  if (restarted) {
    OnRestart();
  } else if (response.events_missed()) {
    OnMissedEvents();
  }
  Deliver(response.event());
}

void Contexts::Deliver(const v1::Event& event) {
  const uint64_t id = event.context_id();
  if (const auto found = leases_.find(id); found != leases_.end()) {
    if (const auto on_event = found->second->on_event) on_event(event);
  } else if (event.type() == v1::EVENT_TYPE_TERMINATION_HEARTBEAT && !ReleaseIfAbandoned(id)) {
    LogInfo(absl::StrCat("context ", id, " is not ours, and is left to its controller"));
  }
}

bool Contexts::ReleaseIfAbandoned(uint64_t context_id) {
  if (!abandoned_.contains(context_id)) return false;
  LogInfo(absl::StrCat("releasing context ", context_id, ", which its call left behind"));
  v1::ConnectionPoint point;
  point.set_context_id(context_id);
  const auto lease = std::make_shared<Lease>();
  Adopt(lease, point);
  Release(lease);
  return true;
}

void Contexts::OnMissedEvents() {
  log_.Warn("some of the gateway's events were lost; auditing its contexts");
  Auditor::ContextIds expected = abandoned_;
  for (const auto& [id, lease] : leases_) expected.insert(id);
  auditor_.AuditContexts(std::move(expected));
}

void Contexts::OnAudited(const v1::ContextAudit& context) {
  if (ReleaseIfAbandoned(context.context_id())) return;
  for (const v1::Event& event : context.standing_events()) Deliver(event);
}

void Contexts::OnMissing(uint64_t context_id) {
  abandoned_.erase(context_id);
  const auto found = leases_.find(context_id);
  if (found == leases_.end()) return;
  const std::shared_ptr<Lease> lease = found->second;
  Lose(lease, "the media gateway no longer has its context");
}

void Contexts::OnRestart() {
  log_.Warn("the gateway has restarted");
  abandoned_.clear();
  const auto leases = leases_;
  for (const auto& [id, lease] : leases) {
    if (lease->instance_id != 0) {
      Lose(lease, kRestarted);
      continue;
    }
    // The new gateway may have made it before the watch was back. A command that changes nothing
    // will tell.
    v1::ConfigureConnectionPointRequest check;
    check.set_context_id(id);
    check.set_termination_id(lease->termination_id);
    gateway_.Execute(check, [this, lease = lease](const Gateway::Reply& reply) {
      if (absl::IsNotFound(reply.status())) Lose(lease, kRestarted);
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
            if (!status.ok() && !absl::IsNotFound(status)) GiveUp(*lease, status);
            if (!lease->lost) leases_.erase(lease->context_id);
          });
}

void Contexts::GiveUp(const Lease& lease, const absl::Status& failure) {
  log_.Warn(
      absl::StrCat("context ", lease.context_id, " could not be released: ", failure.ToString()));
  // The id of a context from an unknown gateway may be another's at this one.
  const bool certain = lease.instance_id != 0 && lease.instance_id == position_.instance_id();
  if (certain && !lease.lost && abandoned_.size() < kMaxAbandoned) {
    abandoned_.insert(lease.context_id);
  }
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
