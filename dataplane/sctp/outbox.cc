#include "dataplane/sctp/outbox.h"

#include <algorithm>
#include <utility>

namespace sluice::sctp {
namespace {

using SendResult = Socket::SendResult;

constexpr size_t kMaxTimelyBytes = size_t{64} * 1024;
// For a channel that limits retransmissions, and so names no time itself.
constexpr Duration kMaxTimelyWait = 1s;
// How much of an unused rate is saved up. It covers a late timer.
constexpr Duration kBurst = 20ms;
// Pays any debt at the lowest rate, and overflows nothing at the highest.
constexpr Duration kLongestRefill = 1000s;
constexpr int64_t kCreditPerByte = 1s / Duration(1);
constexpr size_t kDataHeaderSize = 16;

}  // namespace

void ShedStale(MessageQueue& queue, const Delivery& delivery, Runtime& runtime) {
  if (delivery.reliable()) return;
  for (; !queue.empty(); queue.Pop()) {
    const bool late =
        runtime.now() - queue.front_since() > delivery.lifetime.value_or(kMaxTimelyWait);
    if (!late && queue.cost_behind_front() <= kMaxTimelyBytes) return;
    runtime.Count(late && delivery.lifetime ? Counter::kDropSctpExpired : Counter::kDropSctpNoRoom);
  }
}

uint64_t Outbox::Lane::finish() const {
  const uint64_t size = queue.front().data.size() + kDataHeaderSize;
  return start + size * UINT16_MAX / std::max<uint16_t>(stream->priority, 1);
}

Outbox::Outbox(Runtime& runtime, Owner& owner)
    : runtime_(runtime),
      owner_(owner),
      pump_(runtime.scheduler,
            [this] {
              yielding_ = false;
              Pump();
            }),
      paid_(runtime.scheduler, [this] { Pump(); }) {}

SendResult Outbox::Add(Stream& stream, const Message& message, const Delivery& delivery) {
  if (lanes_.empty() && MaySend()) {
    const SendResult result = owner_.Transmit(stream, message, delivery);
    if (result != SendResult::kFull) return result;
  }
  auto lane = std::ranges::find(lanes_, &stream, &Lane::stream);
  if (lane == lanes_.end()) lane = lanes_.emplace(lane, stream, delivery, served_until_);
  if (delivery.reliable() && lane->queue.cost() >= kMaxReliableBytes) {
    lane->refused = true;
    return SendResult::kFull;
  }
  lane->queue.Push(message, runtime_.now());
  ShedStale(lane->queue, delivery, runtime_);
  pump_.Post();
  return SendResult::kSent;
}

void Outbox::Pump() {
  while (!lanes_.empty() && !yielding_ && MaySend() && SendNext()) {
  }
  if (!lanes_.empty() && credit_ < 0) paid_.Start(Duration(-credit_ / rate_ + 1));
}

bool Outbox::SendNext() {
  const auto lane = std::ranges::min_element(lanes_, {}, &Lane::finish);
  const size_t waiting = lane->queue.cost();
  ShedStale(lane->queue, lane->delivery, runtime_);
  // Otherwise it has another first message, whose turn it may not be.
  if (lane->queue.cost() == waiting) {
    const SendResult result = SendFirst(*lane);
    if (result == SendResult::kFull) return false;
    if (result == SendResult::kClosed) runtime_.Count(Counter::kDropMessageAfterClose);
    served_until_ = std::max(served_until_, lane->finish());
    lane->start = served_until_;
    lane->queue.Pop();
  }
  yielding_ = lane->queue.cost() <= kMaxReliableBytes / 2 && std::exchange(lane->refused, false);
  if (yielding_ || lane->queue.empty()) owner_.OnRoomInOutbox(*lane->stream);
  if (lane->queue.empty()) lanes_.erase(lane);
  if (yielding_) {
    // Behind the sender's task.
    pump_.Cancel();
    pump_.Post();
  }
  return true;
}

SendResult Outbox::SendFirst(const Lane& lane) {
  Delivery delivery = lane.delivery;
  if (delivery.lifetime) *delivery.lifetime -= runtime_.now() - lane.queue.front_since();
  return owner_.Transmit(*lane.stream, lane.queue.front(), delivery);
}

void Outbox::Discard(const Stream& stream) {
  const auto lane = std::ranges::find(lanes_, &stream, &Lane::stream);
  if (lane == lanes_.end()) return;
  runtime_.counters.Add(Counter::kDropMessageAfterClose, lane->queue.Clear());
  lanes_.erase(lane);
}

bool Outbox::Holds(const Stream& stream) const {
  return std::ranges::find(lanes_, &stream, &Lane::stream) != lanes_.end();
}

bool Outbox::MaySend() {
  Refill();
  return credit_ >= 0 && !owner_.HasUnsent();
}

void Outbox::SetRate(uint32_t rate) {
  Refill();
  rate_ = rate;
  if (rate == 0) credit_ = 0;
  pump_.Post();
}

void Outbox::Charge(size_t bytes) {
  if (rate_ == 0) return;
  Refill();
  credit_ -= static_cast<int64_t>(bytes) * kCreditPerByte;
}

void Outbox::Refill() {
  const Duration passed = runtime_.now() - std::exchange(refilled_at_, runtime_.now());
  credit_ =
      std::min(credit_ + rate_ * std::min(passed, kLongestRefill).count(), rate_ * kBurst.count());
}

}  // namespace sluice::sctp
