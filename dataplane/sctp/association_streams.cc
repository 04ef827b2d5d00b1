// The part of Association that gives streams to channels, and resets them.
#include <algorithm>
#include <cassert>
#include <utility>

#include "dataplane/sctp/association.h"
#include "dataplane/sctp/channel.h"
#include "dataplane/sctp/wire.h"

namespace sluice::sctp {

namespace {

using Output = Stream::Output;

}  // namespace

bool Association::CanOpen(uint16_t stream_id) const {
  const auto has_id = [=](const Channel* channel) { return channel->stream_id() == stream_id; };
  if (stream_id == kAllStreams || channels_.size() == kMaxChannels ||
      std::ranges::any_of(channels_, has_id)) {
    return false;
  }
  if (state_ == State::kClosed) return true;
  const Stream* stream = streams_.Find(stream_id);
  return stream != nullptr ? stream->open() : !streams_.full();
}

Stream* Association::Attach(Channel& channel) {
  assert(CanOpen(channel.stream_id()));
  channels_.push_back(&channel);
  if (state_ == State::kClosed) return nullptr;
  if (channels_.size() > 1 || !channel.delivery_.reliable()) UseOutbox();
  Stream* stream = streams_.Find(channel.stream_id());
  if (stream == nullptr) stream = &streams_.Add(channel.stream_id());
  stream->channel = &channel;
  stream->priority = kDefaultPriority;
  stream->refuse_at.reset();
  settle_.Post();
  return stream;
}

void Association::Detach(Channel& channel) {
  std::erase(channels_, &channel);
  OnRoomToHold();
  Stream* stream = channel.stream_;
  if (stream == nullptr) return;
  stream->channel = nullptr;
  if (starting() && !stream->newest_tsn) return streams_.Release(*stream);
  ResetOutput(*stream);
}

void Association::ResetOutput(Stream& stream) {
  if (stream.output == Output::kOpen) stream.output = Output::kResetWanted;
  settle_.Post();
}

template <typename Visitor>
void Association::ForSlot(uint16_t slot, Visitor visit) {
  if (slot == Socket::kEverySlot) return streams_.ForEach(visit);
  if (Stream* stream = streams_.AtSlot(slot)) visit(*stream);
}

void Association::OnInputReset(uint16_t slot) {
  ForSlot(slot, [this](Stream& stream) {
    if (stream.newest_tsn && !IsAfter(*stream.newest_tsn, stream.reset_tsn)) {
      stream.newest_tsn.reset();
    }
    DropEarly(stream);
    if (std::exchange(stream.input_reset, true)) return;
    if (stream.channel != nullptr) stream.channel->OnInputReset(stream.output == Output::kOpen);
    // RFC 8831 section 6.7.
    ResetOutput(stream);
    SettleStream(stream);
  });
}

void Association::OnOutputReset(uint16_t slot, bool performed) {
  ForSlot(slot, [=, this](Stream& stream) {
    if (stream.output != Output::kResetSent) return;
    stream.output = performed ? Output::kReset : Output::kResetFailed;
    // At once, because what is read next may belong to the stream's next use.
    SettleStream(stream);
  });
  settle_.Post();
}

void Association::DropEarly(Stream& stream) {
  runtime_.counters.Add(Counter::kDropSctpUnsignalled, stream.early.Clear());
  stream.refuse_at.reset();
  OnRoomToHold();
}

void Association::Disown(Stream& stream) {
  if (outbox_) outbox_->Discard(stream);
  if (stream.channel != nullptr) std::exchange(stream.channel, nullptr)->OnStreamGone();
}

void Association::SettleStream(Stream& stream) {
  if (stream.output == Output::kReset && stream.input_reset) {
    Disown(stream);
    stream.output = Output::kOpen;
    stream.input_reset = false;
    if (!stream.newest_tsn) return streams_.Release(stream);
  }
  if (stream.open() && stream.refuse_at && *stream.refuse_at <= runtime_.now()) {
    runtime_.Count(Counter::kSctpStreamsRefused);
    DropEarly(stream);
    stream.output = Output::kResetWanted;
  }
  if (stream.id >= translator_.peer_streams()) {
    if (stream.channel != nullptr) runtime_.Count(Counter::kSctpChannelsBeyondPeer);
    Disown(stream);
    if (!stream.newest_tsn) return streams_.Release(stream);
    if (stream.output == Output::kResetWanted) stream.output = Output::kResetFailed;
  }
  if (stream.output == Output::kResetWanted && !(outbox_ && outbox_->Holds(stream))) {
    stream.output = socket_.ResetOutput(stream.slot) ? Output::kResetSent : Output::kResetFailed;
  }
  // Its sequence numbers run on, so it keeps its slot and its id for good.
  if (stream.output == Output::kResetFailed) Disown(stream);
}

}  // namespace sluice::sctp
