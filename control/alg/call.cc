#include "control/alg/call.h"

#include <utility>

#include "absl/strings/str_cat.h"

namespace sluice::alg {

using sip::Message;
using sip::Refusal;

Call::Call(const Services& services, std::string call_id, Party caller,
           interwork::Precedence precedence, std::function<void(const Call&)> on_end)
    : services_(services),
      call_id_(std::move(call_id)),
      caller_(caller),
      precedence_(precedence),
      on_end_(std::move(on_end)),
      session_expiry_(services.scheduler, AsTask(&Call::OnSessionTimeout)),
      ack_timer_(services.scheduler, AsTask(&Call::OnAckTimeout)),
      grace_(services.scheduler, AsTask(&Call::OnGraceOver)),
      recovery_probe_(services.scheduler, AsTask(&Call::OnRecoveryProbe)),
      own_offers_(*this, services.scheduler) {}

std::function<void()> Call::AsTask(void (Call::*method)()) {
  return [this, method] {
    Enqueue([self = shared_from_this(), method] {
      if (!self->ended_) (*self.*method)();
    });
  };
}

Media::Observer Call::MediaObserver() {
  const std::weak_ptr<Call> weak = weak_from_this();
  return {.on_dead =
              [weak] {
                if (const auto self = weak.lock()) self->WatchMedia();
              },
          .on_lost =
              [weak](const std::string& cause) {
                if (const auto self = weak.lock()) self->HangUp(cause, Ending::kMediaLost);
              }};
}

std::shared_ptr<Media> Call::MakeMedia() {
  interwork::Circumstances circumstances{precedence_};
  circumstances.signalling[caller_] = interwork::VersionOf(passage_.from.remote.ip);
  circumstances.signalling[Other(caller_)] = interwork::VersionOf(passage_.to.remote.ip);
  circumstances.subscriber = subscriber_;
  circumstances.realm_versions = {services_.pool.VersionsOf(services_.policy.access_realm),
                                  services_.pool.VersionsOf(services_.policy.core_realm)};
  const sip::Protocol protocol =
      (caller_ == Party::kClient ? passage_.from : passage_.to).local.protocol;
  circumstances.websocket = protocol == sip::Protocol::kWs || protocol == sip::Protocol::kWss;
  circumstances.intercepted = intercepted_;
  return std::make_shared<Media>(services_, tasks_, call_id_, std::move(circumstances),
                                 MediaObserver());
}

void Call::NotePriority(const Message& message, Party from) {
  const std::optional<uint8_t> priority = services_.precedence.PriorityOf(message, SideOf(from));
  if (!priority) return;
  Enqueue([this, self = shared_from_this(), level = *priority] {
    precedence_.priority = level;
    if (offered_media_) return offered_media_->SetPriority(level);
    for (const auto& [tag, fork] : forks_) fork->media->SetPriority(level);
  });
}

std::shared_ptr<Media> Call::Begin(sip::Passage passage, const Message& invite, bool has_offer) {
  passage_ = std::move(passage);
  if (const auto& registration = passage_.registration) {
    subscriber_ = {registration->address_of_record, !registration->lacks_data_channels};
  } else if (services_.policy.applications.trust_unregistered) {
    subscriber_.name =
        sip::AddressOfRecord(caller_ == Party::kClient ? std::string(*invite.Find("From"))
                                                       : absl::StrCat("<", invite.uri, ">"));
  }
  invite_ = sip::MakeSibling(invite, "INVITE");
  for (const char* name : {"Contact", "Record-Route"}) invite_.CopyFrom(invite, name);
  intercepted_ = services_.interception.Flags(invite, subscriber_.name);
  if (passage_.registration && passage_.registration->foreign) subscriber_.name.clear();
  if (has_offer) offered_media_ = MakeMedia();
  return offered_media_;
}

void Call::Recover(const sip::Stack& stack, const CallRecord& record, std::shared_ptr<Lease> lease,
                   const v1::ContextAudit& context, Duration probe_delay) {
  confirmed_ = std::make_shared<Fork>(Fork{
      .tag = std::string(record.ends[Other(caller_)].tag()),
      .dialog =
          sip::Dialog(stack, call_id_, record.ends.client, record.ends.core, context.age_seconds()),
      .media = std::make_shared<Media>(services_, tasks_, call_id_, interwork::Circumstances(),
                                       MediaObserver()),
      .invite = {.pending = false}});
  forks_[confirmed_->tag] = confirmed_;
  confirmed_->media->Recover(std::move(lease), record.sdps, context);
  OnRefresh(caller_, record.session_timer);
  recovery_probe_.Start(probe_delay);
  LogInfo("the call is taken over from before the restart", subject());
}

// Only once the ACK has passed, so that one command covers the whole set-up.
void Call::StoreRecord() {
  if (ended_ || !confirmed_) return;
  const Fork& fork = *confirmed_;
  if (fork.invite.open() || fork.invite.awaits_ack || fork.media->awaits_answer()) return;
  std::string record =
      CallRecord{call_id_,
                 caller_,
                 {fork.dialog.Save(sip::Side::kAccess), fork.dialog.Save(sip::Side::kCore)},
                 fork.media->sdps(),
                 session_timer_}
          .Encode();
  if (record.empty()) {
    return services_.log.Warn("the dialog is too large to survive a restart", subject());
  }
  fork.media->Store(std::move(record));
}

std::shared_ptr<Fork> Call::ForkOf(const Message& response) {
  const std::string tag(response.to_tag());
  if (std::shared_ptr<Fork> known = FindFork(tag)) return known;
  if (ended_ || confirmed_ || tag.empty()) return nullptr;
  // A 2xx always finds room, as it ends all other dialogs.
  if (forks_.size() >= kMaxForks && !response.is_success()) return nullptr;
  return forks_[tag] = std::make_shared<Fork>(Fork{
             .tag = tag,
             .dialog = sip::Dialog(passage_, invite_, response),
             .media = offered_media_ ? offered_media_ : MakeMedia(),
             .invite = {.from = caller_, .cseq = invite_.cseq().number, .late = !offered_media_}});
}

std::shared_ptr<Fork> Call::FindFork(absl::string_view tag) const {
  const auto found = forks_.find(std::string(tag));
  return found == forks_.end() ? nullptr : found->second;
}

void Call::Follow(const std::shared_ptr<Fork>& fork, bool fresh,
                  const std::function<void(std::optional<Refusal>)>& then) {
  if (confirmed_ || !offered_media_ || !fork->invite.response_sdp ||
      (!fresh && followed_.lock() == fork)) {
    return then(std::nullopt);
  }
  followed_ = fork;
  const auto unless_refused = [then](const auto& next) {
    return [then, next](Media::Outcome outcome) {
      if (const auto* refusal = std::get_if<Refusal>(&outcome)) return then(*refusal);
      next(std::get<std::string>(std::move(outcome)));
    };
  };
  const auto done = unless_refused([fork, then](const std::string&) {
    const auto& [offerer, offer, answer] = *fork->update;
    fork->media->NoteTold(Other(offerer), offer.sent);
    fork->media->NoteTold(offerer, answer.sent);
    then(std::nullopt);
  });
  const auto answer_update = unless_refused([fork, done](const std::string&) {
    fork->media->Answer(fork->update->answer.received, done);
  });
  fork->media->AnswerFirstOffer(fork->invite.response_sdp->received,
                                unless_refused([fork, then, answer_update](std::string sdp) {
                                  fork->invite.response_sdp->sent = std::move(sdp);
                                  fork->invite.round = fork->media->round();
                                  if (!fork->update) return then(std::nullopt);
                                  fork->media->Offer(fork->update->offerer,
                                                     fork->update->offer.received, answer_update);
                                }));
}

void Call::Confirm(const std::shared_ptr<Fork>& fork, const Message& response) {
  fork->dialog.Confirm(passage_, response);
  fork->update.reset();
  fork->media->NoteAnswered();
  confirmed_ = fork;
  ++services_.tally.answered;
  for (const auto& [tag, other] : std::exchange(forks_, {{fork->tag, fork}})) {
    if (other->media != fork->media) other->media->Release("another fork's 2xx");
  }
  invite_ = {};
  passage_ = {};
}

void Call::EndFork(Fork& fork, const std::string& cause, Ending ending) {
  if (&fork == confirmed_.get()) return End(cause, ending);
  if (fork.media != offered_media_) fork.media->Release(cause);
  if (FindFork(fork.tag).get() == &fork) forks_.erase(std::string(fork.tag));
}

void Call::OnRefresh(Party requester, std::optional<SessionTimer> timer) {
  if (timer && timer->interval > kMaxSessionInterval) timer.reset();
  if (timer && requester != caller_) timer->by_requester = !timer->by_requester;
  session_timer_ = timer;
  session_expiry_.Start(timer ? timer->interval : services_.timing.session_interval);
}

std::optional<SessionTimer> Call::TimerTowards(Party to) const {
  std::optional<SessionTimer> timer = session_timer_;
  if (timer && to == caller_) timer->by_requester = !timer->by_requester;
  return timer;
}

void Call::OnSessionTimeout() {
  // A proxy sends no BYE here, as the parties have their own timers (RFC 4028 section 8.3).
  if (session_timer_) return End("its session timer", Ending::kTimeout);
  session_expiry_.Start(services_.timing.session_interval);
  for (const Party party : interwork::kParties) Probe(party, /*strict=*/true);
}

// A party may have sent its BYE while we were down. A client may still have to reconnect.
void Call::OnRecoveryProbe() {
  for (const Party party : interwork::kParties) Probe(party, /*strict=*/false);
}

// Any response but these shows that the party is there, and knows the dialog (RFC 5057
// section 5.1).
void Call::Probe(Party party, bool strict) {
  const auto gone = [weak = weak_from_this(), party] {
    const char* name = party == Party::kClient ? "client" : "core";
    if (const auto self = weak.lock())
      self->HangUp(absl::StrCat("the ", name, " has vanished"), Ending::kTimeout);
  };
  sip::Dialog& dialog = confirmed_->dialog;
  dialog.Send(SideOf(party), dialog.MakeRequest(SideOf(party), "OPTIONS"),
              {[gone, strict](const Message& response) {
                 if (response.status == 481 ||
                     (strict && (response.status == 408 || response.status == 430))) {
                   gone();
                 }
               },
               [gone, strict](sip::Failure) {
                 if (strict) gone();
               }});
}

void Call::OnAckTimeout() {
  if (confirmed_->invite.awaits_ack) HangUp("a 2xx got no ACK", Ending::kTimeout);
}

void Call::OnQuiet() {
  Enqueue([self = shared_from_this()] {
    self->WatchMedia();
    self->StoreRecord();
    self->own_offers_.Consider();
  });
}

// An early dialog is left to its INVITE, which another fork can still answer.
void Call::WatchMedia() {
  if (confirmed_ && !confirmed_->media->live() && !grace_.running()) {
    grace_.Start(services_.timing.media_grace);
  }
}

void Call::OnGraceOver() {
  const Media& media = *confirmed_->media;
  if (media.live()) return;
  if (media.awaits_answer() || confirmed_->invite.open()) return WatchMedia();
  HangUp(
      absl::StrCat("no media is left", media.last_words().empty() ? "" : ": ", media.last_words()),
      Ending::kNoMedia);
}

void Call::End(const std::string& cause, Ending ending) {
  if (std::exchange(ended_, true)) return;
  const std::shared_ptr<Call> self = shared_from_this();
  ++services_.tally.ended[static_cast<size_t>(ending)];
  on_end_(*this);
  if (offered_media_) offered_media_->Release(cause);
  for (const auto& [tag, fork] : std::exchange(forks_, {})) fork->media->Release(cause);
}

void Call::HangUp(const std::string& cause, Ending ending, std::optional<Party> spared) {
  if (ended_) return;
  const std::shared_ptr<Call> self = shared_from_this();
  services_.log.Warn("hanging up: " + cause, subject());
  End(cause, ending);
  if (!confirmed_) return passage_.abort({500, cause});
  for (const Party party : interwork::kParties) {
    if (party == spared) continue;
    Message bye = confirmed_->dialog.MakeRequest(SideOf(party), "BYE");
    // The cause may tell of the operator's network, so it goes to the log alone.
    bye.Add("Reason", R"(SIP;cause=503;text="Ended by the media gateway's controller")");
    confirmed_->dialog.Send(SideOf(party), std::move(bye), {});
  }
}

void Call::LogRefusal(const Refusal& refusal) const {
  ++services_.tally.refusals[refusal.status];
  services_.log.Warn(absl::StrCat("refused with ", refusal.status, ", ", refusal.warning),
                     subject());
}

LogSubject Call::subject() const {
  if (confirmed_) return confirmed_->media->subject();
  return offered_media_ ? offered_media_->subject() : LogSubject{call_id_};
}

}  // namespace sluice::alg
