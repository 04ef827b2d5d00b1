#include "dataplane/tcp/sender.h"

#include <algorithm>

namespace sluice::tcp {
namespace {

// RFC 6298 section 5.7.
constexpr Duration kRtoAfterLostSyn = 3s;

}  // namespace

void Sender::Start(const Segment& ack, const Agreement& agreement, std::optional<Duration> rtt,
                   int syn_retries) {
  agreement_ = agreement;
  full_mss_ = agreement.mss;
  unacknowledged_ = next_ = ack.ack;
  recovery_point_ = next_ - 1;
  window_seq_ = 0;
  window_ = max_window_ = uint32_t{ack.window} << (ack.has(kSyn) ? 0 : agreement.send_scale);
  congestion_ = CongestionWindow(agreement.mss, syn_retries > 1);  // RFC 6928 section 2
  rtt_ = {};
  rtt_.set_rto(syn_retries > 0 ? kRtoAfterLostSyn : options_.initial_rto);
  if (rtt) rtt_.OnSample(*rtt, options_);
}

void Sender::Discard() {
  queue_.Clear();
  scoreboard_.reset();
  finished_ = true;
}

Sequence Sender::next_within_window() const {
  const Sequence edge = unacknowledged_ + window_;
  // Rounding to the scale takes back less than one unit (RFC 7323 section 2.4).
  return next_ - edge < int64_t{1} << agreement_.send_scale ? next_ : edge;
}

void Sender::OnAck(const Segment& segment, Sequence seq, Sequence ack, Time now) {
  if (ack < unacknowledged_) return;
  const Range acknowledged{unacknowledged_, ack};
  const uint32_t window = uint32_t{segment.window} << agreement_.send_scale;
  // RFC 5681 section 2.
  const bool duplicate = acknowledged.empty() && segment.length() == 0 && window == window_;

  if (!acknowledged.empty()) Advance(ack);
  if (!acknowledged.empty() || seq >= window_seq_) UpdateWindow(window, seq, now);
  // A peer that answers probes may keep its window shut for ever (RFC 9293 section 3.8.6.1).
  if (window_ == 0) give_up_at_ = kNever;
  if (probe_end_) JudgeTailProbe(segment, ack, duplicate);

  bool news = !acknowledged.empty();
  if (scoreboard_ ||
      (!flight().empty() && (agreement_.sack ? segment.sack_count > 0 : duplicate))) {
    news |= UpdateScoreboard(segment, acknowledged, duplicate);
  }
  if (!timed_.empty() &&
      (ack >= timed_.end || (scoreboard_ && scoreboard_->is_sacked(timed_.begin)))) {
    rtt_.OnSample(now - timed_at_, options_);
    timed_ = {};
  }
  // RFC 6298 sections 5.2 and 5.3.
  if (!acknowledged.empty()) timeout_at_ = flight().empty() ? kNever : now + rtt_.rto();
  if (news) {
    probed_ = false;
    ArmProbe(now);
  }
}

void Sender::Advance(Sequence ack) {
  const size_t count = ack - unacknowledged_;
  if (phase_ != Phase::kFastRecovery && unacknowledged_ < congested_until_) {
    congestion_.Grow(count, phase_ == Phase::kTimeoutRecovery);
  }
  if (count > queue_.size()) fin_acknowledged_ = true;
  queue_.Consume(std::min(count, queue_.size()));
  unacknowledged_ = ack;
  forced_ = Forced::kNothing;
  give_up_at_ = kNever;
}

void Sender::UpdateWindow(uint32_t window, Sequence seq, Time now) {
  // Wait no backed-off timer out: what was sent into a window that the peer then shut is gone, and
  // a small window is to be used within a second (RFC 9293 section 3.8.6.2.1).
  if (window_ == 0 && window > 0 && timeout_at_ != kNever) {
    timeout_at_ = std::min(timeout_at_, now + options_.min_rto);
  }
  window_ = window;
  window_seq_ = seq;
  max_window_ = std::max(max_window_, window);
}

// RFC 6675 section 5, and RFC 6582 section 3.2 for a peer without SACK.
bool Sender::UpdateScoreboard(const Segment& segment, Range acknowledged, bool duplicate) {
  if (phase_ != Phase::kOpen && unacknowledged_ >= recovery_point_) {
    phase_ = Phase::kOpen;
    if (!agreement_.sack) scoreboard_.reset();
  }
  if (!scoreboard_) scoreboard_ = std::make_unique<Scoreboard>(unacknowledged_, agreement_.mss);
  if (!acknowledged.empty()) scoreboard_->OnCumulativeAck(acknowledged);

  bool news = false;
  if (agreement_.sack) {
    news = scoreboard_->OnSack(segment, flight());
    if (news && phase_ != Phase::kOpen && scoreboard_->DetectLostRetransmission(flight())) {
      congestion_.Halve(flight().size());  // RFC 5681 section 4.3
      forced_ = Forced::kFirstHole;
    }
  } else if (phase_ == Phase::kFastRecovery && !acknowledged.empty()) {
    scoreboard_->MarkLostUpTo(scoreboard_->FirstHole(flight()).end);
    forced_ = Forced::kFirstHole;
  } else if (duplicate && window_ > 0 &&
             (phase_ == Phase::kFastRecovery || unacknowledged_ > recovery_point_)) {
    scoreboard_->OnDuplicateAck(flight());
  }

  if (phase_ != Phase::kOpen) return news;
  if (scoreboard_->shows_loss(flight())) {
    EnterFastRecovery();
  } else if (!scoreboard_->shows_disorder()) {
    scoreboard_.reset();
  }
  return news;
}

void Sender::EnterFastRecovery() {
  phase_ = Phase::kFastRecovery;
  recovery_point_ = next_;
  probe_end_.reset();
  congestion_.Halve(flight().size());
  scoreboard_->MarkLostUpTo(scoreboard_->FirstHole(flight()).end);
  if (!scoreboard_->was_resent(unacknowledged_)) forced_ = Forced::kFirstHole;
}

// Unless the peer reports the probe as a duplicate, it repaired a loss, which is congestion.
void Sender::JudgeTailProbe(const Segment& segment, Sequence ack, bool duplicate) {
  if (ack < *probe_end_) return;
  if (segment.sack_count > 0 ? segment.sack[0].end == Wrap(*probe_end_) : duplicate) {
    probe_end_.reset();
  } else if (ack > *probe_end_) {
    probe_end_.reset();
    congestion_.Halve(congestion_.size());
  }
}

// The loss is no sign of congestion, so the threshold stays (RFC 1191 section 6.4).
bool Sender::LowerMss(uint32_t dropped, size_t mss, Time now) {
  const Sequence seq = Unwrap(dropped, unacknowledged_);
  if (seq < unacknowledged_ || seq >= next_ || mss < kMinMss || mss >= agreement_.mss) return false;
  SetMss(static_cast<uint16_t>(mss), now + options_.path_mtu_lifetime);
  ResendFlight();
  return true;
}

void Sender::SetMss(uint16_t mss, Time until) {
  agreement_.mss = mss;
  congestion_.set_mss(mss);
  full_mss_at_ = until;
}

Range Sender::Next(Time now) {
  if (now >= full_mss_at_) SetMss(full_mss_, kNever);
  if (forced_ != Forced::kNothing) {
    if (const Range range = ForcedRange(); !range.empty()) return range;
    forced_ = Forced::kNothing;
  }
  if (phase_ != Phase::kOpen) {
    if (const Range lost = scoreboard_->NextLost(); !lost.empty()) return IfCongestionAllows(lost);
  }
  if (next_ < end()) {
    const Range fresh = NewData();
    // RFC 9293 section 3.8.6.2.1, without Nagle's condition.
    if (!fresh.empty() && (fresh.size() == agreement_.mss || fresh.end >= data_end() ||
                           fresh.size() >= max_window_ / 2)) {
      // RFC 5681 section 4.1.
      if (flight().empty() && now - last_sent_at_ > rtt_.rto()) congestion_.RestartAfterIdle();
      return IfCongestionAllows(fresh);
    }
    if (timeout_at_ == kNever) ArmPersist(now);
  }
  return phase_ == Phase::kFastRecovery ? IfCongestionAllows(scoreboard_->NextSuspect()) : Range();
}

Range Sender::NewData() const {
  return {next_, std::min({end(), unacknowledged_ + window_, next_ + agreement_.mss})};
}

Range Sender::ForcedRange() const {
  if (forced_ == Forced::kFirstHole) return scoreboard_->FirstHole(flight());
  const Range fresh = NewData();
  if (forced_ == Forced::kSillyWindow || !fresh.empty()) return fresh;
  return {std::max(unacknowledged_, next_ - agreement_.mss), next_};
}

Range Sender::IfCongestionAllows(Range range) {
  if (range.empty()) return range;
  const int64_t pipe = scoreboard_ ? scoreboard_->Pipe(flight()) : flight().size();
  if (pipe + range.size() <= congestion_.size()) return range;
  congested_until_ = next_;
  return {};
}

void Sender::OnSent(Range range, Time now) {
  const Forced forced = std::exchange(forced_, Forced::kNothing);
  last_sent_at_ = now;
  if (flight().empty()) {
    window_probes_ = 0;
    give_up_at_ = kNever;
  }
  if (range.begin == unacknowledged_) timeout_at_ = std::min(now + rtt_.rto(), give_up_at_);
  if (range.begin == next_) {
    next_ = range.end;
    if (timed_.empty()) {
      timed_ = range;
      timed_at_ = now;
    }
  } else {
    // Karn's algorithm. A SACK still times a segment above the one that is resent.
    if (!agreement_.sack || range.end > timed_.begin) timed_ = {};
    if (phase_ != Phase::kOpen) {
      scoreboard_->OnResent(range, flight());
    } else if (forced == Forced::kTail) {
      probe_end_ = range.end;
    }
  }
  ArmProbe(now);
}

// The reordering timer and the tail loss probe follow the ideas of RFC 8985.
void Sender::ArmProbe(Time now) {
  probe_at_ = kNever;
  if (!agreement_.sack || !rtt_.measured() || flight().empty() || probed_) return;
  if (phase_ == Phase::kOpen && scoreboard_) {
    probe_at_ = now + std::max(rtt_.smoothed() / 4, Scheduler::kTick);
  } else if (phase_ == Phase::kFastRecovery ||
             // The ACK for a lone segment may merely be delayed.
             (phase_ == Phase::kOpen && flight().size() > agreement_.mss)) {
    probe_at_ = now + std::max(2 * rtt_.smoothed(), options_.min_loss_probe_delay);
  }
}

void Sender::ArmPersist(Time now) {
  constexpr int kMaxDoublings = 16;
  const Duration interval = rtt_.rto() * (1 << window_probes_);
  timeout_at_ = std::min(now + std::min(interval, options_.max_window_probe_interval), give_up_at_);
  if (window_probes_ < kMaxDoublings) ++window_probes_;
}

Sender::Expiry Sender::OnDeadline(Time now) {
  if (now < timeout_at_) {
    OnProbeTimer(now);
    return Expiry::kTransmit;
  }
  if (now >= give_up_at_) return Expiry::kGiveUp;
  if (give_up_at_ == kNever) give_up_at_ = now + options_.user_timeout;
  if (!flight().empty()) {
    OnRetransmissionTimer(now);
    return Expiry::kTimeout;
  }
  ArmPersist(now);
  if (window_ == 0) return Expiry::kProbeWindow;
  forced_ = Forced::kSillyWindow;
  return Expiry::kTransmit;
}

void Sender::OnProbeTimer(Time now) {
  probe_at_ = kNever;
  const bool has_holes = scoreboard_ && scoreboard_->has_sacks();
  if (has_holes) scoreboard_->MarkHolesLost();
  if (has_holes && phase_ == Phase::kOpen) {
    EnterFastRecovery();
    return ArmProbe(now);
  }
  probed_ = true;
  forced_ = has_holes ? Forced::kFirstHole : Forced::kTail;
  timeout_at_ = now + rtt_.rto();
}

// RFC 6298 section 5.4 to 5.6, RFC 5681 section 3.1 and RFC 6675 section 5.1.
void Sender::OnRetransmissionTimer(Time now) {
  if (phase_ != Phase::kTimeoutRecovery) congestion_.Halve(flight().size());
  ResendFlight();
  rtt_.BackOff(options_);
  timeout_at_ = std::min(now + rtt_.rto(), give_up_at_);
}

void Sender::ResendFlight() {
  congestion_.Collapse();
  phase_ = Phase::kTimeoutRecovery;
  recovery_point_ = next_;
  scoreboard_ = std::make_unique<Scoreboard>(unacknowledged_, agreement_.mss);
  scoreboard_->OnTimeout(flight());
  forced_ = Forced::kFirstHole;
  timed_ = {};
  probe_end_.reset();
  probe_at_ = kNever;
}

}  // namespace sluice::tcp
