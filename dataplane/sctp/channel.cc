#include "dataplane/sctp/channel.h"

#include <utility>

namespace sluice::sctp {
namespace {

// A partner that leaves does not say so.
constexpr Duration kRecheckInterval = 100ms;

// Text is cut between characters, since each message must be UTF-8 by itself.
size_t PieceSize(ByteView rest, MessageType type, size_t limit) {
  if (rest.size() <= limit) return rest.size();
  constexpr size_t kMaxContinuationBytes = 3;
  for (size_t back = 0; type == MessageType::kText && back <= kMaxContinuationBytes && back < limit;
       ++back) {
    if ((rest[limit - back] & 0xc0) != 0x80) return limit - back;
  }
  return limit;
}

}  // namespace

Channel::Channel(Association& association, uint16_t stream_id, Observer& observer,
                 const Delivery& delivery)
    : association_(association),
      // What may be dropped closes no window.
      held_(delivery.reliable() ? &association.streams_.held() : nullptr),
      delivery_(delivery),
      stream_id_(stream_id),
      observer_(observer),
      deferred_(association.runtime_.scheduler, [this] { RunDeferred(); }),
      recheck_(association.runtime_.scheduler, [this] { deferred_.Post(); }) {
  stream_ = association.Attach(*this);
  if (stream_ == nullptr) {
    OnStreamGone();
    return;
  }
  for (MessageQueue& early = stream_->early; !early.empty(); early.Pop()) Deliver(early.front());
}

Channel::~Channel() {
  association_.runtime_.counters.Add(Counter::kDropMessageAfterClose, held_.Clear());
  association_.Detach(*this);
}

std::string_view Channel::state() const {
  if (closed_) return "closed";
  if (stream_ == nullptr || !stream_->open()) return "closing";
  return association_.starting() ? "waiting" : "open";
}

size_t Channel::max_message_size() const {
  return association_.starting() ? 0 : association_.max_send_size_;
}

bool Channel::Accept(const Message& message) {
  if (association_.starting()) return false;
  auto result = Socket::SendResult::kClosed;
  if (stream_ != nullptr && stream_->open()) {
    if (message.data.size() > association_.max_send_size_) {
      OnTooLarge();
      return true;
    }
    result = association_.Send(*stream_, message, delivery_);
  }
  switch (result) {
    case Socket::SendResult::kSent:
      tx_.Add(message.data.size());
      break;
    case Socket::SendResult::kFull:
      refused_ = true;
      return false;
    case Socket::SendResult::kClosed:
      association_.runtime_.Count(Counter::kDropMessageAfterClose);
      break;
  }
  return true;
}

void Channel::Resume() {
  // It may be a new partner.
  finish_partner_ = true;
  deferred_.Post();
}

void Channel::Finish() {
  if (stream_ != nullptr) association_.ResetOutput(*stream_);
}

void Channel::Drain() {
  drain_wanted_ = true;
  deferred_.Post();
}

void Channel::SetPriority(uint16_t priority) {
  if (stream_ != nullptr) stream_->priority = priority;
}

void Channel::Deliver(const Message& message) {
  if (input_ended_) return association_.runtime_.Count(Counter::kDropMessageAfterClose);
  rx_.Add(message.data.size());
  if (held_.empty() && Offer(message)) return;
  held_.Push(message, association_.runtime_.now());
  ShedStale(held_, delivery_, association_.runtime_);
}

bool Channel::Offer(const Message& message) {
  if (broken_) {
    association_.runtime_.Count(Counter::kDropMessageAfterClose);
    return true;
  }
  const size_t limit = partner() != nullptr ? partner()->max_message_size() : 0;
  if (limit == 0) return false;
  if (carries_bytes_) return OfferInPieces(message, limit);
  if (message.data.size() <= limit) return partner()->Accept(message);
  // What is held behind it would arrive with a hole before it.
  broken_ = delivery_.reliable();
  OnTooLarge();
  return true;
}

bool Channel::OfferInPieces(const Message& message, size_t limit) {
  do {
    const ByteView rest = message.data.subspan(passed_);
    const size_t size = PieceSize(rest, message.type, limit);
    if (!partner()->Accept({rest.first(size), message.type})) return false;
    passed_ += size;
  } while (passed_ < message.data.size());
  passed_ = 0;
  return true;
}

void Channel::OnTooLarge() {
  if (delivery_.reliable()) return Break(Counter::kDropSctpTooLarge);
  association_.runtime_.Count(Counter::kDropSctpTooLarge);
}

void Channel::DropHeld() {
  broken_ = true;
  deferred_.Post();
}

void Channel::Break(Counter fault) {
  association_.runtime_.Count(fault);
  input_ended_ = true;
  Finish();
  deferred_.Post();
}

void Channel::OnAssociationUp() {
  refused_ = true;
  OnRoomToSend();
}

void Channel::OnRoomToSend() {
  if (std::exchange(refused_, false) && partner() != nullptr) partner()->Resume();
}

void Channel::OnInputReset(bool peer_began) {
  input_ended_ = true;
  tell_reset_ = peer_began;
  deferred_.Post();
}

void Channel::OnStreamGone() {
  stream_ = nullptr;
  input_ended_ = true;
  // The partner may be waiting for an association that never came up.
  refused_ = true;
  deferred_.Post();
}

void Channel::RunDeferred() {
  // A closing channel refuses nothing.
  if (stream_ == nullptr || !stream_->open()) OnRoomToSend();
  if (std::exchange(drain_wanted_, false) && !input_ended_) {
    association_.ReadAll();
    input_ended_ = true;
  }
  ShedStale(held_, delivery_, association_.runtime_);
  for (; !held_.empty() && Offer(held_.front()); held_.Pop()) association_.OnRoomToHold();
  if (input_ended_ && held_.empty() && partner() != nullptr &&
      std::exchange(finish_partner_, false)) {
    partner()->Finish();
  }
  if (std::exchange(tell_reset_, false)) observer_.OnChannelReset();
  if (stream_ != nullptr || closed_) return;
  if (!held_.empty() && partner() != nullptr) return recheck_.Start(kRecheckInterval);
  closed_ = true;
  observer_.OnChannelClosed();
}

}  // namespace sluice::sctp
