// The part of Association that sends messages.

#include <algorithm>
#include <utility>

#include "dataplane/sctp/association.h"
#include "dataplane/sctp/channel.h"
#include "dataplane/sctp/wire.h"

namespace sluice::sctp {
namespace {

std::pair<uint32_t, ByteView> Encode(const Message& message) {
  static constexpr uint8_t kFiller[1] = {};
  const bool text = message.type == MessageType::kText;
  if (message.data.empty()) return {text ? kEmptyString : kEmptyBinary, kFiller};
  return {text ? kString : kBinary, message.data};
}

bool IsLoneSack(ByteView packet) {
  const ByteView chunks = packet.subspan(kCommonHeaderSize);
  return chunks[0] == kSack && Load16(&chunks[2]) == chunks.size();
}

}  // namespace

void Association::SetSendRate(uint32_t rate, size_t packet_overhead) {
  packet_overhead_ = packet_overhead;
  if (rate != 0) UseOutbox();
  if (outbox_) outbox_->SetRate(rate);
}

void Association::UseOutbox() {
  if (outbox_) return;
  outbox_ = std::make_unique<Outbox>(runtime_, static_cast<Outbox::Owner&>(*this));
  socket_.AllowLongBursts();
}

Socket::SendResult Association::Send(Stream& stream, const Message& message,
                                     const Delivery& delivery) {
  if (state_ != State::kEstablished) return Socket::SendResult::kClosed;
  if (outbox_) return outbox_->Add(stream, message, delivery);
  const auto result = messages_accepted_ - translator_.messages_sent() < kMaxUnsentMessages
                          ? Transmit(stream, message, delivery)
                          : Socket::SendResult::kFull;
  if (result == Socket::SendResult::kFull) {
    refused_size_ = std::max(refused_size_.value_or(1), message.data.size());
  }
  return result;
}

Socket::SendResult Association::Transmit(const Stream& stream, const Message& message,
                                         const Delivery& delivery) {
  const auto [ppid, data] = Encode(message);
  const auto result = socket_.Send(stream.slot, ppid, data, delivery);
  if (result == Socket::SendResult::kSent) ++messages_accepted_;
  return result;
}

void Association::OnRoomInOutbox(Stream& stream) {
  if (stream.channel != nullptr) stream.channel->OnRoomToSend();
  if (stream.output != Stream::Output::kOpen || shutdown_wanted_) settle_.Post();
}

void Association::NoteSent(MutableByteView packet, bool bundled) {
  if (const ByteView chunk = FindChunk(packet, kForwardTsn); !chunk.empty()) {
    forward_tsn_ = PacketWith(packet, chunk);
  }
  // Acknowledgments are free, or a peer that sends much would leave the channels nothing.
  if (starting() || IsLoneSack(packet)) return;
  outbox_->Charge(bundled ? packet.size() - kCommonHeaderSize : packet.size() + packet_overhead_);
}

void Association::ContinueSending() {
  if (!forward_tsn_.empty()) {
    runtime_.counters.Add(Counter::kDropSctpExpired, socket_.TakeAbandoned());
    const uint32_t tsn = Load32(&forward_tsn_[kCommonHeaderSize + kElementHeaderSize]);
    if (translator_.IsAcknowledged(tsn)) forward_tsn_.clear();
  }
  outbox_->Pump();
}

// Waits for half of the room, so that a sender is not woken for each acknowledgment.
void Association::ResumeSenders() {
  if (state_ == State::kEstablished &&
      (messages_accepted_ - translator_.messages_sent() > kMaxUnsentMessages / 2 ||
       socket_.queued_bytes() + std::max(*refused_size_, Socket::kSendBuffer / 2) >
           Socket::kSendBuffer)) {
    return;
  }
  refused_size_.reset();
  // The first may take all the room, so they take turns.
  ++first_to_resume_;
  for (size_t i = 0; i < channels_.size(); ++i) {
    channels_[(first_to_resume_ + i) % channels_.size()]->OnRoomToSend();
  }
}

}  // namespace sluice::sctp
