#include "dataplane/sctp/association.h"

#include <algorithm>
#include <cassert>
#include <utility>

#include "dataplane/sctp/channel.h"
#include "dataplane/sctp/checksum.h"
#include "dataplane/sctp/endings.h"
#include "dataplane/sctp/wire.h"

namespace sluice::sctp {
namespace {

constexpr Duration kWatchInterval = 1s;
// A peer that keeps to the window stays a receive buffer short of this.
constexpr size_t kMaxReadAhead = Association::kMaxHeldBytes + 2 * Socket::kReceiveBuffer;

// RFC 8831 section 6.6: an empty message travels as one byte that means nothing.
std::optional<Message> Decode(uint32_t ppid, ByteView data) {
  switch (ppid) {
    case kString:
      return Message{data, MessageType::kText};
    case kBinary:
      return Message{data, MessageType::kBinary};
    case kEmptyString:
      return Message{{}, MessageType::kText};
    case kEmptyBinary:
      return Message{{}, MessageType::kBinary};
    default:
      return std::nullopt;
  }
}

bool IsFailure(std::string_view ending) { return !ending.empty() && ending != kAbortedByUser; }

}  // namespace

Association::Association(Stack& stack, DatagramPort& lower, Observer& observer,
                         const Options& options)
    : runtime_(stack.runtime()),
      socket_(stack, *this),
      local_port_(options.local_port != 0 ? options.local_port : socket_.port()),
      translator_(runtime_, streams_),
      transmitter_(runtime_, lower, options.max_packet_size),
      watch_(runtime_.scheduler, [this] { Watch(); }),
      observer_(observer),
      settle_(runtime_.scheduler, [this] { Settle(); }),
      end_run_(runtime_.scheduler, [this] { InputRun(); }) {}

Association::~Association() {
  assert(channels_.empty());
  Abort();
}

std::string_view Association::state() const {
  static constexpr std::string_view kNames[] = {"waiting", "connecting", "established", "closing",
                                                "closed"};
  return IsFailure(failure_) ? "failed" : kNames[static_cast<size_t>(state_)];
}

void Association::Start(uint16_t remote_port) {
  if (state_ != State::kWaiting) return;
  state_ = State::kConnecting;
  remote_port_ = remote_port;
  if (!socket_.Connect(remote_port, StreamTable::kSlots, transmitter_.max_packet_size())) {
    return OnDown("the SCTP association could not be started");
  }
  for (Bytes& packet : std::exchange(early_packets_, {})) {
    if (Check(packet)) Input(packet);
  }
}

void Association::SetRemoteMaxMessageSize(size_t size) {
  max_send_size_ = size == 0 ? kMaxMessageSize : std::min(size, kMaxMessageSize);
}

void Association::Shutdown() {
  if (starting()) return OnDown("");
  if (state_ != State::kEstablished) return;
  state_ = State::kClosing;
  shutdown_wanted_ = true;
  StartWatching();
  settle_.Post();
}

void Association::Abort() {
  // What has arrived still reaches the partners.
  InputRun();
  ReadAll();
  OnDown("");
  tell_established_ = tell_closed_ = false;
  transmitter_.Flush();
}

void Association::Fail(std::string_view failure) {
  for (Channel* channel : channels_) channel->DropHeld();
  OnDown(failure);
}

size_t Association::held_bytes() {
  if (state_ == State::kClosed) return streams_.held();
  // usrsctp does not tell how much waits to be read.
  const size_t unread = reading_stopped_ ? Socket::kReceiveBuffer : 0;
  return streams_.held() + partial_.size() + unread + socket_.held_bytes() +
         (outbox_ ? outbox_->held_bytes() : 0);
}

// Packets.

void Association::Receive(Packet packet) {
  if (remote_port_ != 0) {
    if (!Check(packet.bytes()) || (!run_.empty() && run_.Continue(packet))) return;
    InputRun();
    if (state_ == State::kEstablished && run_.Begin(packet, translator_.next_tsn())) {
      return end_run_.Post();
    }
    return Input(packet.bytes());
  }
  if (state_ != State::kWaiting || early_packets_.size() == kMaxEarlyPackets) {
    return runtime_.Count(Counter::kDropSctpNotStarted);
  }
  early_packets_.push_back(ToBytes(packet.view()));
}

bool Association::Check(MutableByteView packet) {
  if (packet.size() < kCommonHeaderSize + kElementHeaderSize) {
    runtime_.Count(Counter::kDropSctpMalformed);
  } else if (!VerifyChecksum(packet)) {
    runtime_.Count(Counter::kDropSctpChecksum);
  } else if (Load16(packet.data()) != remote_port_ ||
             Load16(&packet[kDestinationPortOffset]) != local_port_) {
    runtime_.Count(Counter::kDropSctpPort);
  } else {
    return true;
  }
  return false;
}

void Association::InputRun() {
  if (run_.empty()) return;
  if (run_.joinable()) {
    Bytes& packet = socket_.scratch();
    run_.Join(packet);
    return Input(packet);
  }
  for (Packet& packet : run_.TakePackets()) Input(packet.bytes());
}

void Association::Input(MutableByteView packet) {
  if (translator_.EchoesAnotherTag(packet)) {
    if (!translator_.has_offered_another_tag()) return runtime_.Count(Counter::kDropSctpMalformed);
    // In a restart usrsctp frees a pending reset and goes on using it. Once closed, it refuses.
    ReadAll();
    OnDown(kRestarted);
  }
  if (const auto drop = translator_.FromWire(packet.subspan(kCommonHeaderSize))) {
    return runtime_.Count(*drop);
  }
  Store16(&packet[kDestinationPortOffset], socket_.port());
  verification_tag_ = Load32(&packet[kTagOffset]);
  socket_.Input(packet, translator_.TakeDataChunks(), translator_.TakeReconfig());
  Read();
  if (outbox_) ContinueSending();
  if (refused_size_) ResumeSenders();
}

void Association::InputDueRequest() {
  Bytes packet(kCommonHeaderSize);
  Store16(packet.data(), remote_port_);
  Store16(&packet[kDestinationPortOffset], local_port_);
  Store32(&packet[kTagOffset], verification_tag_);
  Append(packet, translator_.TakeDueRequest());
  Input(packet);
}

void Association::OnOutput(MutableByteView packet) {
  Store16(packet.data(), local_port_);
  translator_.ToWire(packet.subspan(kCommonHeaderSize));
  if (window_) window_->Narrow(packet, Backlog());
  const bool bundled = transmitter_.Send(packet);
  if (outbox_) NoteSent(packet, bundled);
  if (translator_.awaits_answer()) StartWatching();
  if (translator_.has_due_request()) settle_.Post();
}

// Receiving messages.

void Association::ReadAhead() {
  if (!window_) window_ = std::make_unique<ReceiveWindow>();
  OnRoomToHold();
}

size_t Association::Backlog() { return std::max(streams_.held(), kMaxHeldBytes) - kMaxHeldBytes; }

void Association::UpdateWindow() {
  const Bytes update = window_->TakeUpdate(Backlog());
  if (!update.empty()) transmitter_.Send(update);
}

void Association::Read() {
  while (!(reading_stopped_ = streams_.held() >= (window_ ? kMaxReadAhead : kMaxHeldBytes))) {
    if (!socket_.Read()) return translator_.OnAllRead();
  }
  // The news of the end would wait behind data that may never be taken.
  if (socket_.gone()) ReadAll();
}

void Association::ReadAll() {
  while (socket_.Read()) {
  }
}

void Association::OnRoomToHold() {
  if (reading_stopped_ || (window_ && window_->narrowed())) settle_.Post();
}

void Association::OnPiece(uint16_t slot, uint32_t ppid, ByteView piece, bool last) {
  if (last && partial_size_ == 0) return Dispatch(slot, ppid, piece, false);
  const bool was_too_large = partial_size_ > kMaxMessageSize;
  partial_size_ += piece.size();
  if (partial_size_ <= kMaxMessageSize) {
    Append(partial_, piece);
    if (last) Dispatch(slot, ppid, std::exchange(partial_, {}), false);
  } else if (!was_too_large) {
    partial_ = Bytes();
    Dispatch(slot, ppid, {}, true);
  }
  if (last) partial_size_ = 0;
}

void Association::OnMessageAbandoned() {
  if (std::exchange(partial_size_, 0) > 0) runtime_.Count(Counter::kDropSctpAbandoned);
  partial_ = Bytes();
}

void Association::Dispatch(uint16_t slot, uint32_t ppid, ByteView data, bool too_large) {
  Stream* stream = streams_.AtSlot(slot);
  if (stream == nullptr) return runtime_.Count(Counter::kDropSctpUnsignalled);
  const std::optional<Message> message = too_large ? std::nullopt : Decode(ppid, data);
  const Counter fault = too_large ? Counter::kDropSctpTooLarge : Counter::kDropSctpPpid;

  if (stream->channel != nullptr && !stream->input_reset) {
    if (message) return stream->channel->Deliver(*message);
    // An in-band open of a channel that is signalled as well does no harm.
    if (ppid == kDcep && !too_large) return runtime_.Count(fault);
    return too_large ? stream->channel->OnTooLarge() : stream->channel->Break(fault);
  }
  if (!stream->input_reset && stream->output != Stream::Output::kOpen) {
    return runtime_.Count(Counter::kDropSctpUnsignalled);
  }
  if (message) return HoldEarly(*stream, *message);
  runtime_.Count(fault);
  stream->refuse_at = runtime_.now();
  settle_.Post();
}

void Association::HoldEarly(Stream& stream, const Message& message) {
  stream.early.Push(message, runtime_.now());
  if (!stream.refuse_at) stream.refuse_at = runtime_.now() + kMaxSignallingWait;
  StartWatching();
}

// The association's life.

void Association::OnUp() {
  if (state_ != State::kConnecting) return;
  state_ = State::kEstablished;
  translator_.OnEstablished();
  if (outbox_) socket_.AllowLongBursts();
  runtime_.Count(Counter::kSctpEstablished);
  tell_established_ = true;
  settle_.Post();
  streams_.ForEach([this](Stream& stream) { SettleStream(stream); });
  for (Channel* channel : channels_) channel->OnAssociationUp();
}

void Association::OnPeerShutdown() {
  if (state_ == State::kEstablished) state_ = State::kClosing;
}

void Association::OnDown(std::string_view failure) {
  if (state_ == State::kClosed) return;
  state_ = State::kClosed;
  // Only the last chunk of the shutdown can then be missing.
  if (!translator_.has_sent_shutdown_ack()) failure_ = failure;
  if (IsFailure(failure_)) runtime_.Count(Counter::kSctpFailed);
  socket_.Close();
  OnMessageAbandoned();
  early_packets_.clear();
  streams_.ForEach([this](Stream& stream) {
    Disown(stream);
    DropEarly(stream);
  });
  watch_.Stop();
  tell_closed_ = true;
  settle_.Post();
}

void Association::Settle() {
  if (state_ != State::kClosed && translator_.has_due_request()) InputDueRequest();
  Read();
  if (state_ == State::kEstablished || state_ == State::kClosing) {
    if (window_) UpdateWindow();
    if (outbox_) ContinueSending();
    streams_.ForEach([this](Stream& stream) { SettleStream(stream); });
    bool busy = outbox_ && !outbox_->empty();
    streams_.ForEach([&](Stream& stream) { busy |= stream.output == Stream::Output::kResetSent; });
    if (!busy && std::exchange(shutdown_wanted_, false)) socket_.Shutdown();
    if (refused_size_ && state_ == State::kClosing) ResumeSenders();
  }
  if (std::exchange(tell_established_, false)) observer_.OnSctpEstablished();
  if (std::exchange(tell_closed_, false)) {
    // The observer may close DTLS.
    transmitter_.Flush();
    observer_.OnSctpClosed(failure_);
  }
}

void Association::StartWatching() {
  if (watch_.running() || state_ == State::kClosed) return;
  progress_at_ = runtime_.now();
  watch_.Start(kWatchInterval);
}

// usrsctp's own limits count retransmissions. That would end the association of a slow reader, and
// miss a path that drops only the large packets.
void Association::Watch() {
  const bool awaits_peer = translator_.awaits_answer() || shutdown_wanted_;
  if (translator_.TakeProgress() || !awaits_peer) progress_at_ = runtime_.now();
  if (runtime_.now() - progress_at_ >= kMaxStall) {
    ReadAll();
    return OnDown(
        "SCTP made no progress for 30 s: the peer is gone, or the path drops large packets");
  }
  // usrsctp runs no timer for one that ends in a part of a message that it never sent.
  if (!forward_tsn_.empty()) transmitter_.Send(forward_tsn_);
  bool awaits_signalling = false;
  streams_.ForEach([&](Stream& stream) { awaits_signalling |= stream.refuse_at.has_value(); });
  if (awaits_signalling) settle_.Post();
  if (awaits_signalling || awaits_peer) watch_.Start(kWatchInterval);
}

}  // namespace sluice::sctp
