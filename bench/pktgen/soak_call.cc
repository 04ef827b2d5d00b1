#include "bench/pktgen/soak_call.h"

#include "absl/strings/str_cat.h"

namespace sluice::pktgen {
namespace {

// Enough for TCP to repeat a SYN four times.
constexpr Duration kCallPatience = 25s;
// Nobody repeats RTP, and a target that stalls for longer fails a command.
constexpr Duration kRtpPatience = 10s;
// From the loss of a client until its controller releases the call.
constexpr Duration kNoticeTime = 200ms;
constexpr Duration kTimeToClose = 1500ms;
// The target waits 30 s for a bearer to close.
constexpr Duration kTimeAway = 35s;
// A reset may be challenged (RFC 5961 section 3.2).
constexpr Duration kTimeToAbort = 300ms;
constexpr uint64_t kLeastTonesEachWay = 10;
constexpr uint64_t kStepsPerJunk = 4;

}  // namespace

SoakCall::SoakCall(Site& shared, const CallPlan& plan, JunkSource& junk, SoakTally& tally)
    : plan_(plan),
      junk_(junk),
      tally_(tally),
      dice_(plan.seed),
      wire_(shared.worker.runtime(), dice_(), tally.wire),
      site_(shared),
      next_trouble_(plan.trouble_after) {
  shared.flows += 2;
  site_.wire = &wire_;
  far_ends_ = MakeCalls(site_, plan.group);
  wire_.set_faults_per_thousand(plan.faults_per_thousand);
}

CallEnds SoakCall::Offer() {
  CallEnds offer = far_ends_->Offer();
  // The target's event log is bounded, but would still be filling when a long run ends.
  offer.muted = true;
  return offer;
}

void SoakCall::Connect(const CallEnds& target) {
  target_ = target;
  if (plan_.trouble == Trouble::kBrokenHandshake) wire_.CutAfter(plan_.handshake_packets);
  far_ends_->Connect(0, target);
  Enter(Phase::kOpening);
}

void SoakCall::Enter(Phase phase) {
  phase_ = phase;
  in_phase_ = quiet_ = {};
}

void SoakCall::Step(bool ending) {
  in_phase_ += kStep;
  const uint64_t verified = far_ends_->tally.verified;
  quiet_ = std::exchange(verified_, verified) == verified ? quiet_ + kStep : Duration();
  if (phase_ > Phase::kOffered && phase_ < Phase::kDone && !site_.failure.empty()) {
    EndTrouble();
    return Enter(Phase::kDone);
  }
  switch (phase_) {
    case Phase::kOpening:
      return AwaitOpening();
    case Phase::kTalking:
      return Talk(ending);
    case Phase::kDraining:
      return Drain();
    case Phase::kVanishing:
      if (in_phase_ >= kNoticeTime) Enter(Phase::kDone);
      return;
    case Phase::kClosing:
      return Close(ending);
    case Phase::kAborted:
      if (in_phase_ >= kTimeToAbort) Leave();
      return;
    default:
      return;
  }
}

void SoakCall::AwaitOpening() {
  if (site_.open_calls > 0) {
    // A handshake may need fewer packets than were to pass.
    wire_.Mend();
    Enter(Phase::kTalking);
  } else if (wire_.cut()) {
    ++tally_.released_in_handshake;
    cut_on_purpose_ = true;
    Enter(Phase::kDone);
  } else if (in_phase_ > kCallPatience) {
    site_.Fail("it did not come up");
  }
}

void SoakCall::Talk(bool ending) {
  if (trouble_ends_ && in_phase_ >= *trouble_ends_) EndTrouble();
  if (in_phase_ % plan_.interval < kStep) far_ends_->Send(2);
  // Not before a unit has come each way, since a plain RTP port may latch on to its first source.
  const Tally& units = far_ends_->tally;
  if (plan_.junk && units.least_verified_one_way() > 0 && dice_() % kStepsPerJunk == 0) {
    tally_.junk += junk_.Send(dice_, *far_ends_, target_);
  }
  if (quiet_ > kCallPatience) return site_.Fail("its data stopped coming");
  if (in_phase_ >= next_trouble_) return BeginTrouble();
  if (trouble_ends_ || (plan_.lasting ? !ending : in_phase_ < plan_.talk)) return;
  // A jitter buffer drops what a slow machine makes late, so a tone goes on until it is heard.
  if (!transcodes() || units.least_verified_one_way() >= kLeastTonesEachWay) {
    Enter(Phase::kDraining);
  } else if (in_phase_ > plan_.talk + kCallPatience) {
    site_.Fail("its tone is not heard both ways");
  }
}

void SoakCall::BeginTrouble() {
  next_trouble_ = Duration::max();
  if (plan_.trouble == Trouble::kVanish) {
    ++tally_.vanished;
    cut_on_purpose_ = vanished_ = true;
    wire_.CutAfter(0);
    return Enter(Phase::kVanishing);
  }
  if (plan_.trouble == Trouble::kOutage) {
    ++tally_.outages;
    wire_.CutAfter(0);
  } else if (plan_.trouble == Trouble::kStall) {
    ++tally_.stalls;
    far_ends_->SetReading(false);
  } else {
    return;
  }
  refused_before_trouble_ = far_ends_->tally.refused;
  trouble_ends_ = in_phase_ + plan_.trouble_for;
  if (plan_.lasting) next_trouble_ = *trouble_ends_ + plan_.trouble_after;
}

void SoakCall::EndTrouble() {
  if (!std::exchange(trouble_ends_, std::nullopt)) return;
  wire_.Mend();
  if (plan_.trouble != Trouble::kStall) return;
  tally_.stalls_felt += far_ends_->tally.refused > refused_before_trouble_;
  far_ends_->SetReading(true);
}

void SoakCall::Drain() {
  const uint64_t owed = transcodes() ? 0 : far_ends_->tally.under_way();
  if (owed > 0 && quiet_ <= (reliable() ? kCallPatience : kRtpPatience)) return;
  // Lost RTP is judged at the end, against the frames for which a port had no room.
  if (owed > 0 && reliable()) site_.Fail(absl::StrCat(owed, " of its messages never came"));
  Enter(Phase::kDone);
}

const CallEnds& SoakCall::BeginRelease() {
  site_.released = true;
  Enter(Phase::kReleasing);
  return target_;
}

// A client that vanished leaves the target to give up by itself, unless the run would have to wait
// for that. Any other answers the target's close, and then resets what is left.
void SoakCall::Close(bool ending) {
  if (vanished_ && in_phase_ >= kTimeAway) return Leave();
  if (!vanished_) wire_.Mend();
  if (in_phase_ < kTimeToClose || (vanished_ && !ending)) return;
  wire_.Mend();
  wire_.set_faults_per_thousand(0);
  far_ends_->Abort();
  Enter(Phase::kAborted);
}

void SoakCall::Leave() {
  const Tally& units = far_ends_->tally;
  // SRTP must stop a repeat, and plain RTP must make none of its own.
  if (units.repeated > (plan_.group.kind.media == Media::kRtp ? wire_.duplicated() : 0)) {
    site_.Fail("a packet came twice");
  }
  tally_.AddCall(plan_.group.kind, units, cut_on_purpose_);
  tally_.calls_lasting += plan_.lasting;
  tally_.calls_failed += !site_.failure.empty();
  Enter(Phase::kGone);
}

std::string SoakCall::failure() const {
  if (site_.failure.empty()) return "";
  return absl::StrCat(std::string(plan_.group.kind.name), " in context ", target_.context, ": ",
                      site_.failure);
}

}  // namespace sluice::pktgen
