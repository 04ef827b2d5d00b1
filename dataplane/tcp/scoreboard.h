#pragma once

#include "dataplane/tcp/range_set.h"

namespace sluice::tcp {

// What is known of the data in flight while some may be missing (RFC 6675 section 4). For a peer
// without SACK, each duplicate ACK stands for one segment that has left the network.
//
// `flight` is always SND.UNA to SND.NXT.
class Scoreboard {
 public:
  Scoreboard(Sequence unacknowledged, uint32_t mss)
      : mss_(mss),
        lost_end_(unacknowledged),
        resent_end_(unacknowledged),
        sacked_end_(unacknowledged) {}

  void OnCumulativeAck(Range acknowledged);
  // True if the segment reports data that was not known to have arrived.
  bool OnSack(const Segment& segment, Range flight);
  void OnDuplicateAck(Range flight);
  void OnResent(Range range, Range flight);
  // Forgets what was SACKed, which the peer may have discarded (RFC 2018 section 8).
  void OnTimeout(Range flight);

  void MarkLostUpTo(Sequence end) { lost_end_ = std::max(lost_end_, end); }
  void MarkHolesLost() { MarkLostUpTo(sacked_end_); }
  // True if data sent after the last retransmission has arrived while a retransmission has not.
  // The holes are then to be sent again.
  bool DetectLostRetransmission(Range flight);

  bool has_sacks() const { return !sacked_.empty(); }
  bool is_sacked(Sequence sequence) const { return sacked_.Find(sequence).has_value(); }
  bool shows_disorder() const { return has_sacks() || duplicate_acks_ > 0; }
  bool shows_loss(Range flight) const {
    return duplicate_acks_ >= kDupThresh || lost_end_ > flight.begin;
  }
  bool was_resent(Sequence sequence) const { return sequence < resent_end_; }
  int64_t Pipe(Range flight) const;

  // Each is at most a segment, and empty if there is none. The last two are NextSeg's rules 1
  // and 3.
  Range FirstHole(Range flight) const { return Hole(flight); }
  Range NextLost() const { return Hole({resent_end_, lost_end_}); }
  Range NextSuspect() const { return Hole({resent_end_, sacked_end_}); }

 private:
  static constexpr int kDupThresh = 3;

  Range Hole(Range within) const;
  void ApplyIsLost();

  RangeSet sacked_;
  int64_t mss_;
  // Whatever lies below this and is not SACKed is lost.
  Sequence lost_end_;
  // HighRxt.
  Sequence resent_end_;
  Sequence sacked_end_;
  // SND.NXT at the last retransmission.
  Sequence sent_before_resending_ = 0;
  int64_t duplicate_acks_ = 0;
  int64_t arrived_without_sack_ = 0;
};

}  // namespace sluice::tcp
