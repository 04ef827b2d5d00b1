#include "dataplane/tcp/endpoint.h"

#include <algorithm>

#include "dataplane/base/prefetch.h"

namespace sluice::tcp {
namespace {

using Outcome = Connection::Outcome;
using State = Connection::State;

std::string_view FailureOf(Outcome outcome) {
  switch (outcome) {
    case Outcome::kRefused:
      return "connection refused";
    case Outcome::kReset:
      return "connection reset by peer";
    case Outcome::kTimedOut:
      return "connection timed out";
    case Outcome::kNoFin:
      return "the peer did not close its side";
    case Outcome::kNone:
    case Outcome::kOrderly:
      break;
  }
  return {};
}

}  // namespace

Endpoint::Endpoint(Runtime& runtime, PacketSender& sender, Shared& shared,
                   const SocketAddress& local, const Options& options)
    : task_(runtime.scheduler, [this] { OnTask(); }),
      timer_(runtime.scheduler, [this] { OnTimer(); }),
      connection_(runtime, sender, shared, local, options) {}

Endpoint::~Endpoint() { connection_.Reset(); }

void Endpoint::Listen(std::optional<IpAddress> only_from) {
  if (!opening() || (phase_ == Phase::kListening && only_from == only_from_)) return;
  if (phase_ == Phase::kConnecting || (only_from && *only_from != connection_.remote().ip)) {
    connection_.Reset();
  }
  phase_ = Phase::kListening;
  only_from_ = only_from;
  open_by_ =
      only_from ? connection_.runtime().now() + connection_.options().connect_timeout : kNever;
  task_.Post();
}

void Endpoint::ListenWithCookies() {
  only_cookies_ = true;
  Listen(std::nullopt);
}

void Endpoint::Connect(const SocketAddress& remote) {
  if (!opening() || (phase_ == Phase::kConnecting && is_peer(remote))) return;
  if (!is_peer(remote)) connection_.Reset();
  phase_ = Phase::kConnecting;
  open_by_ = connection_.runtime().now() + connection_.options().connect_timeout;
  connection_.Connect(remote);
  task_.Post();
}

void Endpoint::Fail(std::string_view failure) {
  if (phase_ == Phase::kDone || listener_ == nullptr) return Abort();
  Finish(failure);
}

size_t Endpoint::held_bytes() {
  const Receiver& receiver = connection_.receiver();
  return connection_.sender().queued() + receiver.held().size() + receiver.bytes_out_of_order();
}

std::string_view Endpoint::state_name() const {
  if (phase_ == Phase::kListening && connection_.state() == State::kClosed) return "LISTEN";
  return connection_.state_name();
}

std::optional<SocketAddress> Endpoint::remote() const {
  if (connection_.remote().port == 0) return std::nullopt;
  if (phase_ == Phase::kListening && !connection_.synchronized()) return std::nullopt;
  return connection_.remote();
}

bool Endpoint::Expects(ByteView bytes, const SocketAddress& remote) const {
  const std::optional<Segment> segment = is_peer(remote) ? Segment::Parse(bytes) : std::nullopt;
  return segment && connection_.InWindow(*segment);
}

void Endpoint::OnPacket(Packet packet, const SocketAddress& remote) {
  const std::optional<Segment> segment = Segment::Parse(packet.view());
  if (!segment) return connection_.runtime().Count(Counter::kDropTcpMalformed);
  if (!(connection_.synchronized() && is_peer(remote)) && !Screen(*segment, remote)) return;
  Notify(connection_.OnSegment(*segment));
  if (connection_.wants_to_transmit(phase_ == Phase::kOpen)) task_.Post();
  ArmTimer();
}

bool Endpoint::OnSegmentTooBig(const SocketAddress& remote, uint32_t sequence, size_t largest) {
  constexpr size_t kPlainHeaderSize = 20;
  if (!connection_.synchronized() || !is_peer(remote) || largest < kPlainHeaderSize) return false;
  const Time now = connection_.runtime().now();
  if (!connection_.sender().LowerMss(sequence, largest - kPlainHeaderSize, now)) return false;
  task_.Post();
  return true;
}

bool Endpoint::Screen(const Segment& segment, const SocketAddress& remote) {
  if (!is_peer(remote) && connection_.AnswerFromTimeWait(segment, remote)) return false;
  if (phase_ == Phase::kListening && (!only_from_ || *only_from_ == remote.ip)) {
    return OnPacketWhileListening(segment, remote);
  }
  if (is_peer(remote)) return true;
  const bool closed = phase_ != Phase::kListening && connection_.state() == State::kClosed;
  connection_.Refuse(segment, remote,
                     closed ? Counter::kDropTcpPortClosed : Counter::kDropTcpStranger);
  return false;
}

// The first SYN gets the connection, whose SYN-ACK is retransmitted. Those that come while it is
// half open get cookies, and whoever completes a handshake first keeps it.
bool Endpoint::OnPacketWhileListening(const Segment& segment, const SocketAddress& remote) {
  const Runtime& runtime = connection_.runtime();
  const bool cookies_out = only_cookies_ || runtime.now() < cookies_until_;
  if (connection_.synchronized()) {
    // No reset: this may be the real peer, which will try again when signalling has named it.
    runtime.Count(Counter::kDropTcpStranger);
    return false;
  }
  if (cookies_out && segment.is(kAck) && connection_.AcceptCookie(segment, remote)) return true;
  if (is_peer(remote)) return true;

  if (segment.is(kSyn) && connection_.state() == State::kClosed && !only_cookies_) {
    connection_.Accept(segment, remote);
    ArmTimer();
  } else if (segment.is(kSyn)) {
    connection_.SendCookie(segment, remote);
    cookies_until_ = runtime.now() + 2 * SequenceSecret::kCookiePeriod;
  } else if (cookies_out || !segment.has(kAck)) {
    // Only a peer's first segment proves its cookie, and this one may have overtaken it.
    runtime.Count(Counter::kDropTcpPortClosed);
  } else {
    connection_.Refuse(segment, remote, Counter::kDropTcpPortClosed);
  }
  return false;
}

void Endpoint::SetListener(Listener* listener) {
  listener_ = listener;
  task_.Post();
}

size_t Endpoint::write_room() {
  const size_t limit = connection_.options().send_buffer;
  const size_t queued = connection_.sender().queued();
  if (queued < limit) return limit - queued;
  wants_room_ = true;
  return 0;
}

void Endpoint::Write(ByteView data) {
  if (phase_ == Phase::kDone) return;
  connection_.sender().Write(data);
  task_.Post();
}

void Endpoint::ResumeReading() {
  resume_ = true;
  task_.Post();
}

size_t Endpoint::unread() const {
  return phase_ == Phase::kOpen ? connection_.receiver().held().size() : 0;
}

void Endpoint::Shutdown() {
  connection_.sender().Finish();
  task_.Post();
}

// The task frees the buffers, as the listener may be looking at one of them.
void Endpoint::Abort() {
  phase_ = Phase::kDone;
  connection_.Reset();
  task_.Post();
}

void Endpoint::OnTask() {
  if (std::exchange(resume_, false)) paused_ = false;
  Notify();
  if (phase_ == Phase::kDone) {
    connection_.sender().Discard();
    connection_.receiver().Discard();
  }
  connection_.Transmit(phase_ == Phase::kOpen);
  ArmTimer();
}

void Endpoint::OnTimer() {
  // Mostly a delayed ACK, by when the connection has left the CPU's cache.
  Prefetch(BytesUpTo(this, connection_));
  constexpr size_t kBytesOfSender = 128;
  Prefetch({reinterpret_cast<const uint8_t*>(&connection_.network()), kBytesOfSender});
  connection_.OnDeadline();
  task_.Post();
}

void Endpoint::Notify(ByteView direct) {
  if (opening()) NotifyWhileOpening();
  Receiver& receiver = connection_.receiver();
  if (!direct.empty()) receiver.held().Append(direct.subspan(Offer(direct)));
  if (!attended()) return;

  if (const std::string_view failure = FailureOf(connection_.outcome()); !failure.empty()) {
    return Finish(failure);
  }
  while (reading() && !receiver.held().empty()) connection_.Consume(Offer(receiver.held().Front()));
  if (attended() && receiver.ended() && receiver.held().empty() &&
      !std::exchange(told_end_, true)) {
    listener_->OnEnd();
  }
  // Waiting for a quarter of the buffer spares the writer a wake-up for every ACK.
  if (attended() && wants_room_ &&
      connection_.sender().queued() <= connection_.options().send_buffer / 4 * 3) {
    wants_room_ = false;
    listener_->OnWritable();
  }
  if (attended() && told_end_ && connection_.state() == State::kClosed) Finish({});
}

void Endpoint::NotifyWhileOpening() {
  if (connection_.state() == State::kClosed) connection_.receiver().Discard();
  if (open_by_ == kNever || listener_ == nullptr) return;
  if (connection_.synchronized()) {
    phase_ = Phase::kOpen;
    connection_.runtime().Count(Counter::kTcpOpened);
    listener_->OnOpen();
  } else if (phase_ == Phase::kConnecting && connection_.state() == State::kClosed) {
    Finish(FailureOf(connection_.outcome()));
  } else if (connection_.runtime().now() >= open_by_) {
    Finish(phase_ == Phase::kConnecting ? FailureOf(Outcome::kTimedOut)
                                        : "the peer did not connect");
  }
}

size_t Endpoint::Offer(ByteView data) {
  if (!reading()) return 0;
  const size_t taken = listener_->OnData(data);
  paused_ = taken < data.size();
  return taken;
}

void Endpoint::Finish(std::string_view failure) {
  Abort();
  if (!failure.empty()) connection_.runtime().Count(Counter::kTcpFailed);
  listener_->OnClosed(failure);
}

void Endpoint::ArmTimer() {
  Time deadline = connection_.deadline();
  if (opening() && listener_ != nullptr) deadline = std::min(deadline, open_by_);
  if (deadline == kNever) return timer_.Stop();
  timer_.Start(deadline - connection_.runtime().now());
}

}  // namespace sluice::tcp
