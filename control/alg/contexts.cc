#include "control/alg/contexts.h"

#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "control/interwork/termination.h"

namespace sluice::alg {
namespace {

constexpr char kRestarted[] = "the media gateway has restarted";
// `controller_data` is this version, the run, and the record of the call once it is answered.
constexpr char kDataVersion[] = "1";

// The command may or may not have been carried out.
bool IsUnanswered(const absl::Status& status) {
  return absl::IsDeadlineExceeded(status) || absl::IsUnavailable(status);
}

}  // namespace

Contexts::Contexts(Shared& shared, std::string address, std::shared_ptr<Gateway> gateway)
    : shared_(shared),
      address_(std::move(address)),
      gateway_(std::move(gateway)),
      rewatch_(shared.scheduler, [this] { Watch(); }),
      auditor_(shared.scheduler, *gateway_, shared.log,
               {std::bind_front(&Contexts::OnAudited, this),
                std::bind_front(&Contexts::OnMissing, this)}),
      health_(shared.scheduler, *gateway_, address_, shared.options,
              {[this] { OnDeath(); }, [this] { Audit(); }}) {
  Watch();
}

void Contexts::Execute(const std::shared_ptr<Lease>& lease, interwork::Command command,
                       Gateway::Done done) {
  const std::string id = absl::StrCat(shared_.run, "-", ++shared_.last_request);
  std::visit([&](auto& request) { request.set_request_id(id); }, command);
  if (lease->context_id == 0) return Reserve(lease, std::move(command), std::move(done));
  Send(command, std::move(done));
}

void Contexts::Send(const interwork::Command& command, Gateway::Done done) {
  ++commands_;
  gateway_->Execute(command, [this, done = std::move(done)](const Gateway::Reply& reply) {
    --commands_;
    done(reply);
    // One that is too busy for its checks is not dead.
    if (reply.ok()) health_.NoteAnswer();
  });
}

void Contexts::Reserve(const std::shared_ptr<Lease>& lease, interwork::Command command,
                       Gateway::Done done) {
  std::visit(
      [this](auto& request) {
        if constexpr (requires { request.mutable_context(); }) {
          request.mutable_context()->set_controller(shared_.options.controller);
          request.mutable_context()->set_controller_data(Stamp());
        }
      },
      command);
  lease->home = weak_from_this();
  health_.NoteContexts(1);
  const auto sent = std::make_shared<const interwork::Command>(std::move(command));
  Send(*sent, [this, lease, sent, done = std::move(done)](const Gateway::Reply& reply) {
    if (reply.ok()) {
      Adopt(lease, *reply);
    } else if (IsUnanswered(reply.status())) {
      Reclaim(*sent, lease->call_id, 1);
    } else if (absl::IsFailedPrecondition(reply.status())) {
      health_.NoteDraining(true);
      return done(absl::UnavailableError(reply.status().message()));
    }
    done(reply);
  });
}

std::string Contexts::Stamp() const { return kDataVersion + shared_.run; }

void Contexts::Store(const std::shared_ptr<Lease>& lease, std::string record) {
  lease->next_record = std::move(record);
  if (!std::exchange(lease->storing, true)) SendRecord(lease, 1);
}

// It has no request id, as a repeat does no harm and the gateway then need not keep its reply.
void Contexts::SendRecord(const std::shared_ptr<Lease>& lease, int attempt) {
  if (lease->lost || lease->unwanted) return;
  std::string record = std::exchange(lease->next_record, {});
  v1::ConfigureConnectionPointRequest request;
  request.set_context_id(lease->context_id);
  request.set_termination_id(lease->termination_id);
  request.mutable_context()->set_controller_data(Stamp() + record);
  Send(std::move(request),
       [this, lease, attempt, record = std::move(record)](const Gateway::Reply& reply) {
         if (RetryLater(reply.status(), attempt, [=, this] { SendRecord(lease, attempt + 1); })) {
           if (lease->next_record.empty()) lease->next_record = record;
           return;
         }
         if (!reply.ok() && !lease->unwanted) {
           shared_.log.Warn("the call's record was not stored: " + reply.status().ToString(),
                            lease->subject());
         }
         lease->storing = !lease->next_record.empty();
         if (lease->storing) SendRecord(lease, 1);
       });
}

void Contexts::Release(const std::shared_ptr<Lease>& lease, const std::string& cause) {
  LogInfo("releasing the context after " + cause, lease->subject());
  health_.NoteContexts(-1);
  SendRelease(lease, interwork::DisplayText(cause), 1);
}

bool Contexts::Claims(uint64_t instance_id, uint64_t context_id) const {
  return instance_id == position_.instance_id() &&
         (leases_.contains(context_id) || inherited_.contains(context_id));
}

void Contexts::Adopt(const std::shared_ptr<Lease>& lease, const v1::ConnectionPoint& point) {
  lease->home = weak_from_this();
  lease->context_id = point.context_id();
  lease->termination_id = point.termination_id();
  lease->instance_id = watching_ ? position_.instance_id() : 0;
  abandoned_.erase(lease->context_id);
  // Only a gateway that has restarted gives an id twice.
  if (const auto earlier = std::exchange(leases_[lease->context_id], lease))
    Lose(earlier, kRestarted);
}

std::shared_ptr<Lease> Contexts::Adopt(const v1::ContextAudit& context) {
  v1::ConnectionPoint point;
  point.set_context_id(context.context_id());
  if (!context.terminations().empty()) {
    point.set_termination_id(context.terminations(0).termination_id());
  }
  auto lease = std::make_shared<Lease>();
  lease->call_id = context.context().call_id();
  Adopt(lease, point);
  // An audit names its instance, so this is sure even while the watch is down.
  lease->instance_id = position_.instance_id();
  return lease;
}

void Contexts::Lose(const std::shared_ptr<Lease>& lease, const std::string& cause) {
  if (std::exchange(lease->lost, true)) return;
  const auto found = leases_.find(lease->context_id);
  if (found != leases_.end() && found->second == lease) leases_.erase(found);
  if (const auto on_lost = lease->on_lost) on_lost(cause);
}

void Contexts::Watch() {
  gateway_->Watch(position_,
                  {std::bind_front(&Contexts::OnWatched, this), [this](const absl::Status& status) {
                     if (std::exchange(watching_, false)) health_.NoteSilence(status);
                     rewatch_.Start(kWatchDelay);
                   }});
}

void Contexts::OnWatched(const v1::WatchEventsResponse& response) {
  const uint64_t earlier = position_.instance_id();
  const bool is_new = earlier != response.instance_id();
  position_.set_instance_id(response.instance_id());
  position_.set_after_sequence(response.sequence());
  const bool resumed = !std::exchange(watching_, true);
  if (is_new && earlier != 0) OnRestart();
  if (resumed) {
    health_.NoteAnswer();
    health_.Check();
  }
  if (!is_new && response.events_missed()) {
    shared_.log.Warn(absl::StrCat("events of gateway ", address_, " were lost; auditing it"));
  }
  if (is_new || response.events_missed()) Audit();
  Deliver(response.event());
}

void Contexts::Deliver(const v1::Event& event) {
  const uint64_t id = event.context_id();
  if (const auto found = leases_.find(id); found != leases_.end()) {
    const std::shared_ptr<Lease> lease = found->second;
    if (event.type() == v1::EVENT_TYPE_CONTEXT_RELEASED) {
      Lose(lease, "an operator has released its context");
    } else if (const auto on_event = lease->on_event) {
      on_event(event);
    }
  } else if (event.type() == v1::EVENT_TYPE_TERMINATION_HEARTBEAT) {
    auditor_.AuditContext(id);
  }
}

void Contexts::Audit() {
  Auditor::ContextIds expected = abandoned_;
  for (const auto& [id, lease] : leases_) expected.insert(id);
  auditor_.AuditContexts(position_.instance_id(), std::move(expected));
}

void Contexts::OnAudited(const v1::ContextAudit& context) {
  if (!leases_.contains(context.context_id())) OnStray(context);
  for (const v1::Event& event : context.standing_events()) {
    if (leases_.contains(context.context_id())) Deliver(event);
  }
}

void Contexts::OnStray(const v1::ContextAudit& context) {
  const uint64_t id = context.context_id();
  if (abandoned_.contains(id)) return Release(Adopt(context), "its call left it behind");
  const absl::string_view data = context.context().controller_data();
  const std::string stamp = Stamp();
  if (context.context().controller() != shared_.options.controller || data.size() < stamp.size() ||
      !absl::StartsWith(data, kDataVersion) || shared_.is_claimed(position_.instance_id(), id)) {
    return;
  }
  if (absl::StartsWith(data, stamp)) {
    if (context.age_seconds() < kOrphanAgeSeconds) return;
    return Release(Adopt(context), "its call left it behind");
  }
  inherited_.insert(id);
  const std::shared_ptr<Lease> lease = Adopt(context);
  const absl::string_view record = data.substr(stamp.size());
  if (record.empty()) return Release(lease, "the ALG restarted before the call was answered");
  if (!shared_.recover(lease, record, context)) {
    Release(lease, "the ALG restarted and cannot take the call over");
  }
}

void Contexts::OnMissing(uint64_t context_id) {
  abandoned_.erase(context_id);
  const auto found = leases_.find(context_id);
  if (found == leases_.end()) return;
  const std::shared_ptr<Lease> lease = found->second;
  Lose(lease, "the media gateway no longer has its context");
}

void Contexts::OnRestart() {
  LogWarning(absl::StrCat("gateway ", address_, " has restarted"));
  abandoned_.clear();
  inherited_.clear();
  health_.NoteDraining(false);
  const auto leases = leases_;
  // The new gateway may have made the others before the watch was back. The audit will tell.
  for (const auto& [id, lease] : leases) {
    if (lease->instance_id != 0) Lose(lease, kRestarted);
  }
}

// It may only be cut off, and then still has the contexts when it returns.
void Contexts::OnDeath() {
  const auto leases = leases_;
  for (const auto& [id, lease] : leases) {
    Abandon(*lease);
    Lose(lease, "the media gateway is dead");
  }
}

// Only a repeat of the request can tell which context it made.
void Contexts::Reclaim(const interwork::Command& reserve, const std::string& call_id, int attempt) {
  Send(reserve, [this, reserve, call_id, attempt](const Gateway::Reply& reply) {
    if (!reply.ok()) {
      RetryLater(reply.status(), attempt, [=, this] { Reclaim(reserve, call_id, attempt + 1); });
      return;
    }
    const auto lease = std::make_shared<Lease>();
    lease->call_id = call_id;
    Adopt(lease, *reply);
    Release(lease, "a reply that came too late");
  });
}

void Contexts::SendRelease(const std::shared_ptr<Lease>& lease, const std::string& cause,
                           int attempt) {
  if (lease->lost) return;
  interwork::Command release = interwork::ReleaseContext(lease->context_id);
  std::get<v1::ReleaseTerminationRequest>(release).set_cause(cause);
  // Without a request id: a repeat gets NOT_FOUND, which is as good.
  Send(release, [this, lease, cause, attempt](const Gateway::Reply& reply) {
    const absl::Status& status = reply.status();
    if (RetryLater(status, attempt, [=, this] { SendRelease(lease, cause, attempt + 1); })) return;
    if (lease->lost) return;
    if (!status.ok() && !absl::IsNotFound(status)) {
      shared_.log.Warn("the context could not be released: " + status.ToString(), lease->subject());
      Abandon(*lease);
    }
    leases_.erase(lease->context_id);
  });
}

void Contexts::Abandon(const Lease& lease) {
  // The id of a context from an unknown gateway may be another's at this one.
  const bool certain = lease.instance_id != 0 && lease.instance_id == position_.instance_id();
  if (certain && abandoned_.size() < kMaxAbandoned) abandoned_.insert(lease.context_id);
}

bool Contexts::RetryLater(const absl::Status& failure, int attempt, std::function<void()> retry) {
  const bool passing = IsUnanswered(failure) || absl::IsResourceExhausted(failure);
  if (!passing || attempt == kMaxAttempts || retries_.size() == kMaxWaitingRetries) return false;
  const auto timer = retries_.emplace(retries_.end());
  timer->emplace(shared_.scheduler, [this, timer, retry = std::move(retry)] {
    retry();
    retries_.erase(timer);
  });
  (*timer)->Start(kRetryDelay);
  return true;
}

}  // namespace sluice::alg
