#pragma once

#include <memory>

#include "dataplane/base/byte_queue.h"
#include "dataplane/tcp/agreement.h"
#include "dataplane/tcp/congestion_window.h"
#include "dataplane/tcp/options.h"
#include "dataplane/tcp/rtt_estimator.h"
#include "dataplane/tcp/scoreboard.h"

namespace sluice::tcp {

inline constexpr Time kNever = Time::max();

// The sending half of a connection. It keeps the unacknowledged data, and decides what goes next.
class Sender {
 public:
  enum class Expiry : uint8_t { kTransmit, kTimeout, kProbeWindow, kGiveUp };

  explicit Sender(const Options& options) : options_(options) {}
  // Called when `ack` acknowledges our SYN. `rtt` is empty unless the SYN was timed.
  void Start(const Segment& ack, const Agreement& agreement, std::optional<Duration> rtt,
             int syn_retries);
  void Discard();

  void Write(ByteView data) {
    if (!finished_) queue_.Append(data);
  }
  void Finish() { finished_ = true; }
  size_t queued() const { return queue_.size(); }
  bool fin_acknowledged() const { return fin_acknowledged_; }
  Sequence next() const { return next_; }
  // For a segment without data: SND.NXT, unless the peer has taken that part of its window back.
  Sequence next_within_window() const;
  Sequence unacknowledged() const { return unacknowledged_; }

  // RFC 5961 section 5.2.
  bool Acceptable(Sequence ack) const {
    return ack >= unacknowledged_ - max_window_ && ack <= next_;
  }
  void OnAck(const Segment& segment, Sequence seq, Sequence ack, Time now);
  // Sends what is in flight again, in segments of `mss` bytes. False, and nothing changes, unless
  // `dropped` is in flight and the size is smaller (RFC 5927 section 7).
  bool LowerMss(uint32_t dropped, size_t mss, Time now);
  uint16_t mss() const { return agreement_.mss; }

  bool may_transmit() const { return next_ < end() || scoreboard_ || forced_ != Forced::kNothing; }
  // The sequence space to send now; empty if there is none.
  Range Next(Time now);
  // Where the data ends and the FIN goes.
  Sequence data_end() const { return unacknowledged_ + static_cast<int64_t>(queue_.size()); }
  void CopyOut(Sequence begin, MutableByteView to) { queue_.CopyOut(begin - unacknowledged_, to); }
  void OnSent(Range range, Time now);

  Time deadline() const { return std::min(timeout_at_, probe_at_); }
  Expiry OnDeadline(Time now);

 private:
  enum class Phase : uint8_t { kOpen, kFastRecovery, kTimeoutRecovery };
  // One segment that goes whatever the congestion window says.
  enum class Forced : uint8_t { kNothing, kFirstHole, kTail, kSillyWindow };

  Range flight() const { return {unacknowledged_, next_}; }
  Sequence end() const { return data_end() + (finished_ && !fin_acknowledged_ ? 1 : 0); }
  Range NewData() const;
  Range ForcedRange() const;
  Range IfCongestionAllows(Range range);

  void UpdateWindow(uint32_t window, Sequence seq, Time now);
  void Advance(Sequence ack);
  bool UpdateScoreboard(const Segment& segment, Range acknowledged, bool duplicate);
  void EnterFastRecovery();
  void JudgeTailProbe(const Segment& segment, Sequence ack, bool duplicate);
  void ArmProbe(Time now);
  void OnProbeTimer(Time now);
  void OnRetransmissionTimer(Time now);
  void ResendFlight();
  void SetMss(uint16_t mss, Time until);
  void ArmPersist(Time now);

  const Options& options_;
  Sequence unacknowledged_ = 0;
  Sequence next_ = 0;
  // SND.WL1. SND.WL2 is implied, as old acknowledgments are ignored.
  Sequence window_seq_ = 0;
  uint32_t window_ = 0;
  uint32_t max_window_ = 0;
  // Its MSS is lowered until `full_mss_at_`.
  Agreement agreement_;
  uint16_t full_mss_ = 0;
  Time full_mss_at_ = kNever;
  Phase phase_ = Phase::kOpen;
  Forced forced_ = Forced::kNothing;
  bool finished_ = false;
  bool fin_acknowledged_ = false;
  bool probed_ = false;
  uint8_t window_probes_ = 0;
  RttEstimator rtt_;
  ByteQueue queue_;
  CongestionWindow congestion_;
  // The congestion window grows only with ACKs for data that filled it.
  Sequence congested_until_ = 0;
  std::unique_ptr<Scoreboard> scoreboard_;

  // The one segment that is being timed.
  Range timed_;
  Time timed_at_;
  Time last_sent_at_;
  // The retransmission timer; the persist timer while nothing is in flight.
  Time timeout_at_ = kNever;
  // The tail loss probe, or the end of the wait for reordered segments.
  Time probe_at_ = kNever;
  Time give_up_at_ = kNever;
  // The end of a tail loss probe that repeated data, until its outcome is known.
  std::optional<Sequence> probe_end_;
  Sequence recovery_point_ = 0;
};

}  // namespace sluice::tcp
