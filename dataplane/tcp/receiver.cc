#include "dataplane/tcp/receiver.h"

#include <algorithm>

namespace sluice::tcp {

void Receiver::Start(uint32_t initial_sequence, const Agreement& agreement) {
  Discard();
  agreement_ = agreement;
  next_ = acknowledged_ = Sequence{initial_sequence} + 1;
  edge_ = next_ + syn_window();
}

void Receiver::Discard() {
  held_.Clear();
  reassembly_.reset();
  duplicate_ = {};
  fin_ = kNoFin;
}

Receiver::Arrival Receiver::OnText(Sequence begin, ByteView data, bool fin, Counters& counters) {
  const Sequence end = begin + std::ssize(data);
  const Sequence limit = std::min(edge_, fin_);
  if (fin && end >= next_ && end <= limit && fin_ == kNoFin) fin_ = end;
  const bool has_fin = fin && end == fin_;
  if (begin != next_ || reassembly_) NoteDuplicate({begin, end + (has_fin ? 1 : 0)});
  const Range fresh{std::max(begin, next_), std::min(end, limit)};
  if (fresh.empty() && !has_fin) counters.Add(Counter::kDropTcpOutOfWindow);
  if (ended()) return {.ack_at_once = true};

  Arrival arrival{.ack_at_once = begin != next_ || end > limit || reassembly_ || fin};
  data = fresh.empty() ? ByteView() : data.subspan(fresh.begin - begin, fresh.size());

  if (begin > next_) {
    if (data.empty() && !has_fin) return arrival;
    if (!reassembly_) reassembly_ = std::make_unique<Reassembly>();
    if (!reassembly_->Add({begin, fresh.end + (has_fin ? 1 : 0)}, data)) {
      counters.Add(Counter::kDropTcpReassemblyFull);
    }
    return arrival;
  }

  next_ += std::ssize(data);
  if (held_.empty() && !reassembly_) {
    arrival.direct = data;
  } else {
    held_.Append(data);
  }
  if (reassembly_) {
    next_ = reassembly_->MoveOut(next_, fin_, held_);
    if (reassembly_->empty() || next_ == fin_) reassembly_.reset();
  }
  if (next_ == fin_) edge_ = std::max(edge_, ++next_);
  return arrival;
}

void Receiver::NoteDuplicate(Range range) {
  if (range.begin < next_) {
    duplicate_ = {Wrap(range.begin), Wrap(std::min(range.end, next_))};
  } else if (reassembly_ && reassembly_->received().FirstGap(range).empty()) {
    duplicate_ = {Wrap(range.begin), Wrap(range.end)};
  }
}

// RFC 9293 section 3.8.6.2.2: the edge moves only in steps that are worth a segment.
Sequence Receiver::EdgeToOffer() const {
  const int64_t room = std::min(buffer_ - static_cast<int64_t>(held_.size()),
                                int64_t{UINT16_MAX} << agreement_.receive_scale);
  const int64_t step = std::min<int64_t>(buffer_ / 2, agreement_.mss);
  return next_ + room - edge_ >= step ? next_ + room : edge_;
}

bool Receiver::ack_is_due() const {
  if (next_ - acknowledged_ > agreement_.mss) return true;
  const Sequence edge = EdgeToOffer();
  return edge != edge_ && edge - next_ >= 2 * (edge_ - next_) && !ended();
}

void Receiver::FillAck(Segment& segment, size_t option_room) const {
  segment.flags |= kAck;
  segment.ack = Wrap(next_);
  segment.window = (EdgeToOffer() - next_) >> agreement_.receive_scale;
  if (!agreement_.sack) return;
  if (duplicate_.begin != duplicate_.end) segment.sack[segment.sack_count++] = duplicate_;
  if (reassembly_) reassembly_->AppendSackBlocks(segment);
  while (segment.sack_option_size() > option_room) --segment.sack_count;
}

void Receiver::OnAckSent() {
  edge_ = EdgeToOffer();
  acknowledged_ = next_;
  duplicate_ = {};
}

}  // namespace sluice::tcp
