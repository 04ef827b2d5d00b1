#include "dataplane/tcp/connection.h"

#include <algorithm>

namespace sluice::tcp {
namespace {

constexpr Duration kRetryWithoutBuffer = 5ms;

}  // namespace

Connection::Connection(Runtime& runtime, PacketSender& network, Shared& shared,
                       const SocketAddress& local, const Options& options)
    : runtime_(runtime),
      network_(network),
      options_(shared.Intern(options)),
      receiver_(options_.receive_buffer),
      sender_(options_),
      shared_(shared),
      local_(local) {}

std::string_view Connection::state_name() const {
  constexpr std::string_view kNames[] = {"CLOSED",      "SYN-SENT",   "SYN-RECEIVED",
                                         "ESTABLISHED", "FIN-WAIT-1", "FIN-WAIT-2",
                                         "CLOSE-WAIT",  "CLOSING",    "LAST-ACK"};
  return kNames[static_cast<size_t>(state_)];
}

bool Connection::AnswerFromTimeWait(const Segment& segment, const SocketAddress& remote) {
  return shared_.AnswerFromTimeWait(segment, network_, {local_, remote});
}

void Connection::Refuse(const Segment& segment, const SocketAddress& remote, Counter drop) {
  shared_.Refuse(segment, network_, {local_, remote}, drop);
}

bool Connection::InWindow(const Segment& segment) const {
  const Sequence seq = Unwrap(segment.seq, receiver_.next());
  return synchronized() && sender_.Acceptable(Unwrap(segment.ack, sender_.unacknowledged())) &&
         receiver_.Acceptable({seq, seq + segment.length()});
}

// RFC 9293 section 3.10.7.4, with RFC 5961.
ByteView Connection::OnSegment(const Segment& segment) {
  if (state_ == State::kSynSent) {
    OnSegmentInSynSent(segment);
    return {};
  }
  if (state_ == State::kSynReceived && !OnSegmentInSynReceived(segment)) return {};

  const Sequence seq = Unwrap(segment.seq, receiver_.next());
  const Sequence ack = Unwrap(segment.ack, sender_.unacknowledged());
  if (segment.has(kRst)) {
    OnReset(seq);
  } else if (segment.has(kSyn)) {
    Challenge(Counter::kDropTcpChallenged);
  } else if (!segment.has(kAck)) {
    runtime_.Count(Counter::kDropTcpBadAck);
  } else if (!sender_.Acceptable(ack)) {
    Challenge(Counter::kDropTcpBadAck);
  } else if (!receiver_.Acceptable({seq, seq + segment.length()})) {
    OnUnacceptable(segment, seq);
  } else {
    return OnAcceptable(segment, seq, ack);
  }
  return {};
}

ByteView Connection::OnAcceptable(const Segment& segment, Sequence seq, Sequence ack) {
  heard_at_ = runtime_.now();
  keep_alives_ = 0;
  sender_.OnAck(segment, seq, ack, heard_at_);
  Receiver::Arrival arrival;
  if (segment.length() > 0) {
    arrival = receiver_.OnText(seq, segment.payload, segment.has(kFin), runtime_.counters);
    if (ack_at_ == kNever) ack_at_ = heard_at_ + options_.ack_delay;
    if (arrival.ack_at_once) {
      // The window in this ACK must allow for the data, which the reader may not take.
      receiver_.held().Append(std::exchange(arrival.direct, {}));
      SendAck();
    }
  }
  if (state_ != State::kEstablished || receiver_.ended()) FollowFins();
  return arrival.direct;
}

void Connection::OnUnacceptable(const Segment& segment, Sequence seq) {
  // Retransmissions and probes are always answered, or noise that used up the limit of challenges
  // would make the peer give up.
  const bool probe = seq == receiver_.next() - 1;
  const bool repeated = segment.length() > 0 && seq < receiver_.next() &&
                        receiver_.next() - seq <= int64_t{options_.receive_buffer} + 1;
  if (!probe && !repeated) return Challenge(Counter::kDropTcpOutOfWindow);
  runtime_.Count(Counter::kDropTcpOutOfWindow);
  receiver_.NoteDuplicate({seq, seq + segment.length()});
  SendAck();
}

void Connection::OnReset(Sequence seq) {
  if (seq == receiver_.next()) {
    // A peer without TIME-WAIT resets a repeated FIN; nothing was lost.
    const bool complete =
        (state_ == State::kLastAck || state_ == State::kClosing) && sender_.queued() == 0;
    Close(complete ? Outcome::kOrderly : Outcome::kReset);
  } else if (receiver_.Acceptable({seq, seq})) {
    Challenge(Counter::kDropTcpChallenged);
  } else {
    runtime_.Count(Counter::kDropTcpOutOfWindow);
  }
}

// The limit is per connection, since a shared one would leak sequence numbers to a prober.
void Connection::Challenge(Counter drop) {
  runtime_.Count(drop);
  if (challenge_limit_.Allow(runtime_, options_.challenge_acks_per_second)) SendAck();
}

void Connection::FollowFins() {
  if (sender_.fin_acknowledged() && receiver_.ended()) {
    if (state_ != State::kLastAck) {
      shared_.EnterTimeWait({local_, remote_}, Wrap(sender_.next()), Wrap(receiver_.next()));
    }
    Close(Outcome::kOrderly);
  } else if (sender_.fin_acknowledged()) {
    state_ = State::kFinWait2;
  } else if (receiver_.ended() && state_ == State::kEstablished) {
    state_ = State::kCloseWait;
  } else if (receiver_.ended() && state_ == State::kFinWait1) {
    state_ = State::kClosing;
  }
}

void Connection::Close(Outcome outcome) {
  state_ = State::kClosed;
  outcome_ = outcome;
}

void Connection::Reset() {
  if (state_ >= State::kSynReceived) {
    const uint32_t seq =
        synchronized() ? Wrap(sender_.next_within_window()) : initial_sequence_ + 1;
    if (Send({.seq = seq, .ack = Wrap(receiver_.next()), .flags = kRst | kAck}, remote_)) {
      runtime_.Count(Counter::kTcpResetsSent);
    }
  }
  Close(Outcome::kNone);
}

void Connection::Consume(size_t count) {
  receiver_.held().Consume(count);
  // The wait for the FIN starts only when our window no longer holds the peer back.
  if (awaits_fin()) heard_at_ = runtime_.now();
}

void Connection::Transmit(bool with_data) {
  if (!synchronized()) return;
  const Time now = runtime_.now();
  while (with_data && sender_.may_transmit()) {
    const Range range = sender_.Next(now);
    if (range.empty()) break;
    if (!SendRange(range)) {
      ack_at_ = now + kRetryWithoutBuffer;
      return;
    }
  }
  if (now >= ack_at_ || receiver_.ack_is_due()) SendAck();
}

bool Connection::Send(const Segment& segment, const SocketAddress& remote) {
  Packet packet = segment.Build(runtime_.packets);
  if (!packet) return false;
  network_.SendTo(std::move(packet), remote);
  return true;
}

bool Connection::SendRange(Range range) {
  const size_t size = std::min(range.end, sender_.data_end()) - range.begin;
  Segment segment{.seq = Wrap(range.begin)};
  if (size > 0 && range.end >= sender_.data_end()) segment.flags |= kPsh;
  if (range.end > sender_.data_end()) segment.flags |= kFin;
  receiver_.FillAck(segment, sender_.mss() - size);
  Packet packet = segment.Build(runtime_.packets);
  if (!packet) return false;
  sender_.CopyOut(range.begin, {packet.Append(size), size});

  if (range.begin < sender_.next()) runtime_.Count(Counter::kTcpRetransmissions);
  sender_.OnSent(range, runtime_.now());
  OnAckSent();
  if (segment.has(kFin) && state_ == State::kEstablished) state_ = State::kFinWait1;
  if (segment.has(kFin) && state_ == State::kCloseWait) state_ = State::kLastAck;
  network_.SendTo(std::move(packet), remote_);
  return true;
}

void Connection::SendEmpty(Sequence seq) {
  Segment segment{.seq = Wrap(seq)};
  receiver_.FillAck(segment, sender_.mss());
  if (!Send(segment, remote_)) {
    ack_at_ = runtime_.now() + kRetryWithoutBuffer;
  } else if (seq >= sender_.unacknowledged()) {  // the peer takes no ACK from a probe
    OnAckSent();
  }
}

void Connection::OnAckSent() {
  receiver_.OnAckSent();
  ack_at_ = kNever;
}

Time Connection::deadline() const {
  if (state_ == State::kClosed) return kNever;
  if (!synchronized()) return SynDeadline();
  const Time sender = sender_.deadline();
  return std::min(ack_at_, sender != kNever ? sender : SilenceDeadline());
}

Time Connection::SilenceDeadline() const {
  if (awaits_fin()) return heard_at_ + options_.fin_wait_2_timeout;
  return heard_at_ + options_.keep_alive_idle + keep_alives_ * options_.keep_alive_interval;
}

void Connection::OnDeadline() {
  const Time now = runtime_.now();
  if (now < deadline()) return;
  if (!synchronized()) return OnSynDeadline();
  if (sender_.deadline() != kNever) {
    if (now >= sender_.deadline()) OnSenderDeadline();
  } else if (now >= SilenceDeadline()) {
    if (awaits_fin()) return GiveUp(Outcome::kNoFin);
    if (keep_alives_ == options_.keep_alive_probes) return GiveUp(Outcome::kTimedOut);
    ++keep_alives_;
    SendProbe();
  }
}

void Connection::OnSenderDeadline() {
  switch (sender_.OnDeadline(runtime_.now())) {
    case Sender::Expiry::kTransmit:
      return;
    case Sender::Expiry::kTimeout:
      return runtime_.Count(Counter::kTcpTimeouts);
    case Sender::Expiry::kProbeWindow:
      return SendProbe();
    case Sender::Expiry::kGiveUp:
      return GiveUp(Outcome::kTimedOut);
  }
}

void Connection::GiveUp(Outcome outcome) {
  Reset();
  outcome_ = outcome;
}

}  // namespace sluice::tcp
