#include "control/alg/media.h"

#include <utility>

#include "absl/strings/str_cat.h"
#include "control/sip/random.h"

namespace sluice::alg {
namespace {

constexpr char kUnchangeable[] = "the media of this call can no longer be changed";
constexpr char kGatewayFull[] = "the media gateway is full";

interwork::SessionIds DrawIds(const std::string& call_id) {
  // 56 bits, as a session id must fit a signed 64-bit number (RFC 3264 section 5).
  return {.call_id = call_id,
          .origin = sip::RandomBelow(uint64_t{1} << 56),
          .tls_id = sip::RandomHex(16),
          .random_bytes = sip::RandomBytes};
}

sip::Refusal SdpRefusal(const absl::Status& status, bool answer) {
  const std::string reason(status.message());
  if (absl::IsInternal(status)) return {500, reason};
  // The response goes to the offerer, whose own request was not malformed.
  if (answer) return {488, "the answer is unusable: " + reason};
  return {absl::IsInvalidArgument(status) ? 400 : 488, reason};
}

// The gateway's own words may tell of the operator's network, so they go to the log alone.
sip::Refusal GatewayRefusal(const absl::Status& status) {
  switch (status.code()) {
    case absl::StatusCode::kDeadlineExceeded:
    case absl::StatusCode::kUnavailable:
      return {503, "the media gateway is unavailable"};
    case absl::StatusCode::kResourceExhausted:
      return {503, kGatewayFull};
    case absl::StatusCode::kInvalidArgument:
    case absl::StatusCode::kUnimplemented:
      return {488, "the media gateway cannot serve this media"};
    default:
      return {500, "the media gateway failed"};
  }
}

}  // namespace

sip::Refusal CallEnded() { return {487, "the call has ended"}; }

// RFC 3261 section 14.2, RFC 3311 section 5.2.
sip::Refusal Crossed(Party from, Party earlier) {
  if (from != earlier) return {491, "an offer or INVITE of the other party is still open"};
  const uint64_t seconds = sip::RandomBelow(11);
  return {
      500, "an earlier offer or INVITE is still open", {{"Retry-After", absl::StrCat(seconds)}}};
}

Media::Media(const Services& services, std::shared_ptr<TaskQueue> tasks, const std::string& call_id,
             interwork::Circumstances call, Observer observer)
    : services_(services),
      tasks_(std::move(tasks)),
      observer_(std::move(observer)),
      session_(services.policy, DrawIds(call_id), std::move(call)) {
  Hold(std::make_shared<Lease>(Lease{call_id}));
}

void Media::Hold(std::shared_ptr<Lease> lease) {
  lease_ = std::move(lease);
  lease_->on_event = [this](const v1::Event& event) { shared_from_this()->OnEvent(event); };
  lease_->on_lost = [this](const std::string& cause) {
    if (!released_) shared_from_this()->observer_.on_lost(cause);
  };
}

Media::~Media() {
  lease_->on_event = nullptr;
  lease_->on_lost = nullptr;
}

void Media::Recover(std::shared_ptr<Lease> lease, LastSdps sdps, const v1::ContextAudit& context) {
  lease->call_id = lease_->call_id;
  Hold(std::move(lease));
  sdps_ = std::move(sdps);
  recovered_.emplace(context);
  round_ = 1;
}

void Media::Store(std::string record) {
  const size_t hash = std::hash<std::string>()(record);
  if (std::exchange(stored_hash_, hash) != hash) services_.pool.Store(lease_, std::move(record));
}

std::optional<sip::Refusal> Media::CheckTurn(Party from) const {
  if (recovered_ && sdps_[from].sent.empty()) return sip::Refusal{488, kUnchangeable};
  if (!awaits_answer_) return std::nullopt;
  return Crossed(from, offerer_.value_or(Other(from)));
}

void Media::Offer(Party from, const std::string& sdp, const Done& done) {
  if (released_) return done(CallEnded());
  if (const std::optional<sip::Refusal> refusal = CheckTurn(from)) return done(*refusal);
  if (recovered_) {
    if (!sdps_[from].Repeats(sdp)) return done(sip::Refusal{488, kUnchangeable});
    return LateOffer(from, sdp, done);
  }
  if (round_ != 0 || services_.policy.optimisation == interwork::Optimisation::kOff) {
    return Open(session_.Offer(from, sdp), Other(from), &sdp, done);
  }
  // A gateway that cannot give the streams of an optimised call may still serve an ordinary one.
  Open(session_.Offer(from, sdp), Other(from), &sdp,
       [this, from, sdp, done](const Outcome& outcome) {
         const auto* refusal = std::get_if<sip::Refusal>(&outcome);
         if (refusal == nullptr || (refusal->status != 488 && refusal->warning != kGatewayFull)) {
           return done(outcome);
         }
         Settle(session_.Rollback(), [this, from, sdp, done] {
           Open(session_.Offer(from, sdp), Other(from), &sdp, done);
         });
       });
}

void Media::LateOffer(Party from, const std::string& sdp, const Done& done) {
  if (!recovered_ || released_ || awaits_answer_) return Offer(from, sdp, done);
  Open({sdps_[Other(from)].sent}, Other(from), &sdp, done);
}

void Media::OwnOffer(Party to, const Done& done) {
  if (released_) return done(CallEnded());
  Open(session_.OwnOffer(to), to, nullptr, done);
}

void Media::Open(interwork::Step step, Party to, const std::string* offer, const Done& done) {
  std::optional<LastSdp> offered;
  if (offer != nullptr) offered.emplace().NoteReceived(*offer);
  Drive(std::move(step), /*answer=*/false, [this, to, offered, done](const Outcome& outcome) {
    if (const auto* sdp = std::get_if<std::string>(&outcome)) {
      if (round_++ == 0) first_answerer_ = to;
      awaits_answer_ = true;
      answerer_ = to;
      offerer_ = offered ? std::optional(Other(to)) : std::nullopt;
      if (!recovered_) {
        agreed_sdps_ = sdps_;
        sdps_[to].sent = *sdp;
        if (offered) sdps_[Other(to)] = {sdps_[Other(to)].sent, offered->digest, offered->setups};
      }
    } else if (round_ != 0 && !released_) {  // A first offer's context goes with its call.
      return Settle(session_.Rollback(), [done, outcome] { done(outcome); });
    }
    done(outcome);
  });
}

void Media::Answer(const std::string& sdp, const Done& done) {
  if (released_) return done(CallEnded());
  awaits_answer_ = false;
  if (!recovered_) return Close(session_.Answer(sdp), sdp, done);
  if (!sdps_[answerer_].Repeats(sdp)) {
    services_.log.Warn("the answer to a refresh differs; the media stays as it was", subject());
  }
  LastSdp& offerer = sdps_[Other(answerer_)];
  done(offerer.sent = AsAnswer(offerer));
}

void Media::Close(interwork::Step step, const std::string& answer, const Done& done) {
  sdps_[answerer_].NoteReceived(answer);
  Drive(std::move(step), /*answer=*/true, [this, done](Outcome outcome) {
    const auto* sdp = std::get_if<std::string>(&outcome);
    if (sdp != nullptr && !sdp->empty()) sdps_[Other(answerer_)].sent = *sdp;
    done(std::move(outcome));
  });
}

void Media::AnswerFirstOffer(const std::string& sdp, const Done& done) {
  if (released_) return done(CallEnded());
  awaits_answer_ = false;
  ++round_;
  outdated_ = {};
  answerer_ = first_answerer_;
  Close(session_.AnswerFirstOffer(sdp), sdp, done);
}

void Media::NoteTold(Party party, const std::string& sdp) {
  LastSdp told;
  told.NoteReceived(sdp);
  if (!told.Repeats(sdps_[party].sent)) outdated_[party] = round_;
}

std::optional<Party> Media::OfferNeeded() const {
  for (const Party party : interwork::kParties) {
    if (outdated_[party] != 0 && live()) return party;
  }
  return session_.OfferNeeded();
}

void Media::Commit(Round round) {
  if (released_ || round != round_ || awaits_answer_) return;
  for (const Party party : interwork::kParties) {
    const bool told = agreed_sdps_ && (party == answerer_ || offerer_);
    if (told && outdated_[party] != round) outdated_[party] = 0;
  }
  agreed_sdps_.reset();
  Settle(session_.Commit(), [] {});
}

void Media::Rollback(Round round) {
  if (released_ || round != round_) return;
  awaits_answer_ = false;
  if (agreed_sdps_) sdps_ = *std::exchange(agreed_sdps_, std::nullopt);
  Settle(session_.Rollback(), [] {});
}

void Media::SetPriority(uint8_t priority) {
  if (!released_) Drive(session_.SetPriority(priority), /*answer=*/false, [](const Outcome&) {});
}

void Media::Settle(interwork::Step step, const std::function<void()>& then) {
  Drive(std::move(step), /*answer=*/false, [this, then](const Outcome& outcome) {
    const auto* refusal = std::get_if<sip::Refusal>(&outcome);
    if (refusal != nullptr && !released_) observer_.on_lost(refusal->warning);
    then();
  });
}

void Media::Drive(interwork::Step step, bool answer, const Done& done) {
  if (!step.ok()) return done(SdpRefusal(step.status(), answer));
  if (std::string* sdp = std::get_if<std::string>(&*step)) return done(std::move(*sdp));
  tasks_->Hold();
  auto on_reply = [this, self = shared_from_this(), answer, done](const Gateway::Reply& reply) {
    if (released_) {
      done(CallEnded());
    } else if (reply.ok()) {
      Drive(session_.Resume(*reply), answer, done);
    } else {
      services_.log.Warn("the gateway: " + reply.status().ToString(), subject());
      done(GatewayRefusal(reply.status()));
    }
    tasks_->Release();
  };
  services_.pool.Execute(lease_, std::get<interwork::Command>(*std::move(step)),
                         std::move(on_reply));
}

void Media::OnEvent(const v1::Event& event) {
  if (event.type() == v1::EVENT_TYPE_ECN_FAILURE) {
    services_.log.Warn(
        absl::StrCat("ECN has failed on stream ", event.stream_id(), ": ", event.cause()),
        subject());
  }
  if (released_ || !(recovered_ ? recovered_->EndsMedia(event) : session_.EndsMedia(event))) return;
  last_words_ = event.cause();
  observer_.on_dead();
}

void Media::Release(const std::string& cause) {
  if (std::exchange(released_, true)) return;
  lease_->unwanted = true;
  tasks_->Enqueue(
      [this, self = shared_from_this(), cause] { services_.pool.Release(lease_, cause); });
}

}  // namespace sluice::alg
