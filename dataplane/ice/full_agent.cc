#include "dataplane/ice/full_agent.h"

#include <algorithm>

namespace sluice::ice {
namespace {

using PairState = CandidatePair::State;

// The type preference becomes that of a peer-reflexive candidate (RFC 8445 section 7.1.1), 16
// below a host's.
uint32_t AsPeerReflexive(uint32_t host_priority) { return host_priority - (16U << 24); }

Role Opposite(Role role) {
  return role == Role::kControlling ? Role::kControlled : Role::kControlling;
}

}  // namespace

FullAgent::FullAgent(Runtime& runtime, PacketSender& udp, PacketSender* tcp, Observer& observer)
    : Agent(runtime, udp, tcp),
      observer_(observer),
      upkeep_(runtime, *this),
      tick_(runtime.scheduler, [this] { OnTick(); }),
      tie_breaker_(runtime.random.Next()) {}

// Signalling.

void FullAgent::SetRemotePassword(const std::string& password) {
  if (std::exchange(remote_password_, password) == password || !started()) return;
  RenewSession();
  FollowSelection();
}

void FullAgent::RenewSession() {
  session_ = std::make_shared<Session>(
      Session{*remote_ufrag() + ":" + local().ufrag, crypto::HmacSha1(AsBytes(remote_password_))});
}

// What another peer has checked or answered counts for nothing.
void FullAgent::OnRemoteUfrag(bool replaced) {
  const auto foreign = [&](const CandidatePair& pair) {
    return replaced || (pair.checked && pair.remote_ufrag != remote_ufrag());
  };
  std::erase_if(list_.pairs(),
                [&](const CandidatePair& pair) { return !pair.signalled() && foreign(pair); });
  for (CandidatePair& pair : list_.pairs()) {
    if (!foreign(pair)) continue;
    pair = {pair.remote, pair.local_priority, pair.remote_priority, pair.foundation};
  }
  if (!started()) return;
  RenewSession();
  Reselect();
  CheckAgain();
}

void FullAgent::AddCandidates(const std::vector<Candidate>& candidates) {
  for (const Candidate& candidate : candidates) {
    const std::optional<uint32_t> own = observer_.LocalPriorityFor(candidate.address);
    if (own) list_.AddSignalled(candidate, *own);
  }
}

void FullAgent::Start(Role role) {
  if (!started()) {
    RenewSession();
    OpenResult();
  }
  if (std::exchange(asked_role_, role) != role) SwitchRole(role);
  for (CandidatePair& pair : list_.pairs()) {
    if (pair.state == PairState::kHeld) pair.state = PairState::kWaiting;
  }
  Wake();
}

void FullAgent::CheckAgain() {
  for (CandidatePair& pair : list_.pairs()) {
    if (!pair.pending() && !pair.valid()) pair.state = PairState::kWaiting;
  }
  checking_again_ = nominated();
  OpenResult();
  Wake();
}

void FullAgent::OpenResult() {
  result_ = Result::kOpen;
  give_up_at_ = runtime_.now() + kPatience;
  allowance_ = kMaxUnanswered;
}

void FullAgent::OnRestart() {
  list_.pairs().clear();
  tick_.Stop();
  remote_password_.clear();
  asked_role_.reset();
  session_.reset();
  result_ = Result::kOpen;
  checking_again_ = credentials_spent_ = false;
}

void FullAgent::OnForget(const Remote& remote) {
  std::erase_if(list_.pairs(), [&](const CandidatePair& pair) { return pair.remote == remote; });
  Reselect();
  Wake();
}

// The peer's checks.

bool FullAgent::Knows(const Remote& source) const {
  const CandidatePair* pair = list_.Find(source);
  return pair != nullptr && (pair->checked || pair->valid());
}

// RFC 8445 section 7.3.1.1. Until we are given a role, the peer may have either.
bool FullAgent::AcceptRole(const StunMessage& check) {
  const std::optional<uint64_t>& rival = controlling() ? check.controlling : check.controlled;
  if (!started() || !rival) return true;
  runtime_.Count(Counter::kIceRoleConflicts);
  const Role ours = tie_breaker_ >= *rival ? Role::kControlling : Role::kControlled;
  if (ours == role()) return false;
  SwitchRole(ours);
  return true;
}

// Checks in progress name the earlier role, so they start afresh.
void FullAgent::SwitchRole(Role role) {
  list_.set_role(role);
  for (CandidatePair& pair : list_.pairs()) {
    pair.nominating = false;
    if (pair.state == PairState::kInProgress) pair.state = PairState::kTriggered;
  }
  Wake();
}

// Sections 7.3.1.3 to 7.3.1.5.
void FullAgent::Learn(const StunMessage& check, std::string_view ufrag, const Remote& source) {
  CandidatePair* pair = list_.Find(source);
  if (pair == nullptr) {
    const std::optional<uint32_t> own = observer_.LocalPriorityFor(source);
    if (!own) return;
    pair = &list_.AddReflexive({source, *own, check.priority.value_or(0)}, selected_);
  }
  pair->checked = runtime_.now();
  pair->remote_ufrag = ufrag;
  if (source == selected_) upkeep_.NoteCheckFromPeer();
  if (source == selected_ && nominated()) return;

  pair->nominated_by_peer |= check.use_candidate;
  if (!IsFresh(*pair)) {
    CheckList::Trigger(*pair, runtime_.now());
  } else if (!controlling()) {
    ConsiderPeersNomination(*pair);
  }
  if (controlling() && nominated()) ConsiderFailover(*pair);
  Wake();
}

// Of several nominated pairs the best one wins (section 8.1.1). Chromium also nominates a worse one
// when it has given up on the better.
void FullAgent::ConsiderPeersNomination(CandidatePair& pair) {
  if (!std::exchange(pair.nominated_by_peer, false)) return;
  const CandidatePair* current = nominated() ? list_.Find(*selected_) : nullptr;
  if (current == nullptr || list_.PriorityOf(pair) >= list_.PriorityOf(*current) ||
      current->checked <= runtime_.now() - kStalePair) {
    Complete(pair);
  }
}

// Section 8.1.1 would ask for a restart, but TS 23.334 wants a live call to move to TCP.
void FullAgent::ConsiderFailover(CandidatePair& pair) {
  const CandidatePair& current = *list_.Find(*selected_);
  if (std::max(current.checked, current.answered) <= runtime_.now() - kFailover) {
    BeginNomination(pair);
  }
}

// Answers to ours (section 7.2.5). One that does not authenticate is as good as lost.

bool FullAgent::OnResponse(const StunMessage& response, const Remote& source) {
  if (upkeep_.Awaits(response.transaction)) {
    if (source != in_use_->remote || !response.IsSignedWith(in_use_->session->key)) return false;
    CandidatePair* pair = restarting() ? nullptr : list_.Find(source);
    if (pair != nullptr && response.type == StunType::kSuccess) pair->answered = runtime_.now();
    upkeep_.OnResponse(response);
    return true;
  }
  const auto pair = std::ranges::find_if(list_.pairs(), [&](const CandidatePair& asked) {
    return asked.state == PairState::kInProgress && asked.transaction == response.transaction;
  });
  if (pair == list_.pairs().end() || !response.IsSignedWith(session_->key)) return false;

  const bool symmetric = source == pair->remote;
  if (symmetric && response.type == StunType::kSuccess) {
    OnSuccess(*pair);
  } else if (symmetric && response.error_code == 487) {
    runtime_.Count(Counter::kIceRoleConflicts);
    tie_breaker_ = runtime_.random.Next();
    SwitchRole(Opposite(role()));
  } else {
    CheckList::Fail(*pair);
  }
  Reselect();
  Wake();
  return symmetric;
}

void FullAgent::OnSuccess(CandidatePair& pair) {
  allowance_ = std::min(allowance_ + pair.transmissions, kMaxUnanswered);
  if (!selected_) nominate_at_ = runtime_.now() + kNominationDelay;
  pair.state = PairState::kIdle;
  pair.answered = runtime_.now();
  checking_again_ = false;
  if (std::exchange(pair.nominating, false)) return Complete(pair);
  if (!controlling()) ConsiderPeersNomination(pair);
}

// Section 8.1.2. The pairs that the peer has checked go on, to stand by.
void FullAgent::Complete(const CandidatePair& pair) {
  if (pair.remote != selected_ || !nominated()) result_ = Result::kOpen;
  Nominate(pair.remote);
  for (CandidatePair& other : list_.pairs()) {
    if (other.pending() && !other.checked) other.state = PairState::kIdle;
  }
  FollowSelection();
}

// Our checks.

void FullAgent::Wake() {
  if (!started() || credentials_spent_) return;
  tick_.Start(std::max<Duration>(next_transmission_ - runtime_.now(), 0s));
}

void FullAgent::OnTick() {
  const Time now = runtime_.now();
  list_.FailOverdue(now);
  Reselect();
  NominateIfReady();
  if (CandidatePair* pair = list_.Next(now)) Transmit(*pair);
  Conclude();
  if (list_.AnyPending() || (!nominated() && selected_ && controlling())) {
    tick_.Start(kPace);
  } else if (result_ == Result::kOpen) {
    tick_.Start(give_up_at_ - now);
  }
}

// A peer's first check over UDP may still come, so TCP always waits.
void FullAgent::NominateIfReady() {
  if (!controlling() || nominated() || !selected_) return;
  CandidatePair& best = *list_.Find(*selected_);
  const bool may_improve = best.remote.tcp || list_.AnyPending(list_.PriorityOf(best));
  if (!may_improve || runtime_.now() >= nominate_at_) BeginNomination(best);
}

void FullAgent::BeginNomination(CandidatePair& pair) {
  if (std::ranges::any_of(list_.pairs(), &CandidatePair::nominating)) return;
  pair.nominating = true;
  pair.state = PairState::kTriggered;
  pair.due = {};
}

void FullAgent::Transmit(CandidatePair& pair) {
  if (allowance_ == 0) {
    CheckList::Fail(pair);
    return Reselect();
  }
  --allowance_;
  if (pair.state != PairState::kInProgress) runtime_.random.Fill(pair.transaction);
  CheckList::NoteTransmission(pair, runtime_.now());
  next_transmission_ = runtime_.now() + kPace;
  SendCheck({pair.remote, pair.local_priority, session_}, pair.transaction, pair.nominating);
  // Only now is it sure that signalling does not name the address.
  if (!pair.signalled() && !std::exchange(pair.announced, true)) {
    observer_.OnPeerReflexive(pair.remote);
  }
}

void FullAgent::SendCheck(const InUse& route, const TransactionId& transaction, bool nominating) {
  Packet packet = runtime_.packets.Allocate();
  if (!packet) return;
  StunWriter check(std::move(packet), StunType::kRequest, transaction);
  check.Add(StunAttribute::kUsername, AsBytes(route.session->username))
      .Add32(StunAttribute::kPriority, AsPeerReflexive(route.local_priority))
      .Add64(controlling() ? StunAttribute::kIceControlling : StunAttribute::kIceControlled,
             tie_breaker_);
  if (nominating) check.Add(StunAttribute::kUseCandidate);
  runtime_.Count(Counter::kIceChecksSent);
  Send(check.Sign(route.session->key).Finish(), route.remote);
}

// Until a pair is nominated, data takes the best valid one (section 12.1).
void FullAgent::Reselect() {
  if (credentials_spent_) return;
  const CandidatePair* current = selected_ ? list_.Find(*selected_) : nullptr;
  if (selected_ && (current == nullptr || !current->valid())) {
    Unselect();
    result_ = Result::kOpen;
    give_up_at_ = runtime_.now() + kPatience;
    for (CandidatePair& pair : list_.pairs()) {
      if (pair.valid()) CheckList::Trigger(pair, runtime_.now());
    }
  }
  const CandidatePair* best = nominated() ? nullptr : list_.BestValid(runtime_.now() - kFresh);
  if (best != nullptr) selected_ = best->remote;
  FollowSelection();
}

void FullAgent::FollowSelection() {
  if (restarting()) return;
  if (in_use_ ? in_use_->remote == selected_ && in_use_->session == session_ : !selected_) return;
  upkeep_.Stop();
  in_use_.reset();
  if (selected_) {
    const CandidatePair& pair = *list_.Find(*selected_);
    in_use_ = InUse{pair.remote, pair.local_priority, session_};
    consent_lost_ = false;
    upkeep_.Start(*pair.answered);
  }
  observer_.OnSelectionChanged();
}

void FullAgent::Conclude() {
  if (result_ != Result::kOpen) return;
  if (nominated()) {
    if (checking_again_ && list_.AnyPending()) return;
    result_ = Result::kSuccess;
    checking_again_ = false;
    // Or a peer that keeps nominating another pair would cause an event in every tick.
    next_transmission_ = runtime_.now() + kPace;
    return observer_.OnChecksSucceeded(*selected_);
  }
  if (runtime_.now() < give_up_at_ || list_.AnyPending() || (selected_ && controlling())) return;
  result_ = Result::kFailure;
  runtime_.Count(Counter::kIceFailed);
  observer_.OnChecksFailed(selected_               ? "the peer nominated no pair"
                           : list_.pairs().empty() ? "no candidate of the peer can be reached"
                                                   : "no check was answered");
}

// The pair in use.

void FullAgent::SendConsentCheck(const TransactionId& transaction) {
  SendCheck(*in_use_, transaction, false);
}

// Also on the TCP connections that stand by, which a peer closes when it hears nothing on them.
void FullAgent::SendKeepAlives() {
  const auto send = [&](const Remote& to) {
    Packet packet = runtime_.packets.Allocate();
    if (!packet) return;
    TransactionId transaction;
    runtime_.random.Fill(transaction);
    Send(StunWriter(std::move(packet), StunType::kIndication, transaction).Finish(), to);
  };
  if (!upkeep_.requires_consent()) send(in_use_->remote);
  for (const CandidatePair& pair : list_.pairs()) {
    if (pair.remote.tcp && pair.valid() && pair.remote != in_use_->remote) send(pair.remote);
  }
}

void FullAgent::OnConsentLost(std::string_view cause) {
  const Remote remote = in_use_->remote;
  if (restarting()) {
    DropPrevious();
    // The restart has found a pair already.
    if (selected_) return FollowSelection();
  } else {
    credentials_spent_ = true;
    tick_.Stop();
    Unselect();
  }
  consent_lost_ = true;
  runtime_.Count(Counter::kIceConsentExpired);
  FollowSelection();
  observer_.OnConsentFailure(remote, cause);
}

}  // namespace sluice::ice
