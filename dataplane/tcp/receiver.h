#pragma once

#include <limits>
#include <memory>

#include "dataplane/base/byte_queue.h"
#include "dataplane/base/counters.h"
#include "dataplane/tcp/agreement.h"
#include "dataplane/tcp/reassembly.h"

namespace sluice::tcp {

// The receiving half of a connection: the window, the data in order, and what to acknowledge.
class Receiver {
 public:
  struct Arrival {
    // In-order data that was not copied: the caller passes it on or holds it.
    ByteView direct;
    // It was out of order or repeated, or filled a gap (RFC 5681 section 4.2).
    bool ack_at_once = false;
  };

  explicit Receiver(uint32_t buffer) : buffer_(buffer) {}
  void Start(uint32_t initial_sequence, const Agreement& agreement);
  void Discard();

  Sequence next() const { return next_; }
  // The FIN has arrived, and everything before it.
  bool ended() const { return next_ > fin_; }
  // In-order data that the reader has not taken. It counts against the window.
  ByteQueue& held() { return held_; }
  const ByteQueue& held() const { return held_; }
  size_t bytes_out_of_order() const { return reassembly_ ? reassembly_->held_bytes() : 0; }

  // RFC 9293 table 6, but with the right edge included: a peer that has filled the window sends
  // its ACKs from there.
  bool Acceptable(Range range) const {
    return range.begin <= edge_ && (range.begin >= next_ || range.end > next_);
  }
  // Takes the data and FIN of an acceptable segment.
  Arrival OnText(Sequence begin, ByteView data, bool fin, Counters& counters);
  // Reports, in the next ACK, what of `range` had arrived before.
  void NoteDuplicate(Range range);

  // Two segments are unacknowledged, or the peer should hear of a much larger window.
  bool ack_is_due() const;
  uint16_t syn_window() const { return std::min<uint32_t>(buffer_, UINT16_MAX); }
  // Sets the acknowledgment, the window, and the SACK blocks that fit in `option_room`.
  void FillAck(Segment& segment, size_t option_room) const;
  void OnAckSent();

 private:
  static constexpr Sequence kNoFin = std::numeric_limits<Sequence>::max();

  Sequence EdgeToOffer() const;

  Sequence next_ = 0;
  // The right edge of the window, which never moves back.
  Sequence edge_ = 0;
  Sequence acknowledged_ = 0;
  Sequence fin_ = kNoFin;
  uint32_t buffer_;
  Agreement agreement_;
  std::unique_ptr<Reassembly> reassembly_;
  // To report once, as a D-SACK (RFC 2883).
  SackBlock duplicate_;
  ByteQueue held_;
};

}  // namespace sluice::tcp
