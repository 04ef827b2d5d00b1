#pragma once

#include <string_view>

#include "dataplane/base/datagram_port.h"
#include "dataplane/tcp/receiver.h"
#include "dataplane/tcp/sender.h"
#include "dataplane/tcp/shared.h"

namespace sluice::tcp {

// RFC 9293's state machine. It calls nothing above it: its owner feeds it segments and time, and
// looks at what changed. What was written survives an attempt that fails, for the next one.
class Connection {
 public:
  enum class State : uint8_t {
    kClosed,
    kSynSent,
    kSynReceived,
    kEstablished,
    kFinWait1,
    kFinWait2,
    kCloseWait,
    kClosing,
    kLastAck,
  };
  enum class Outcome : uint8_t { kNone, kOrderly, kRefused, kReset, kTimedOut, kNoFin };

  Connection(Runtime& runtime, PacketSender& network, Shared& shared, const SocketAddress& local,
             const Options& options);

  // Takes over a connection that `remote` has begun, if there is one.
  void Connect(const SocketAddress& remote);
  void Accept(const Segment& syn, const SocketAddress& remote);
  // Answers a SYN and keeps nothing.
  void SendCookie(const Segment& syn, const SocketAddress& remote);
  // If `ack` returns a cookie, replaces a half-open attempt with the one that it completes.
  bool AcceptCookie(const Segment& ack, const SocketAddress& remote);
  // Answers a segment that is not for this connection.
  bool AnswerFromTimeWait(const Segment& segment, const SocketAddress& remote);
  void Refuse(const Segment& segment, const SocketAddress& remote, Counter drop);
  // Tells the peer, if it may think the connection open.
  void Reset();

  // Whether both numbers fit the windows, as those of a blind forgery do not.
  bool InWindow(const Segment& segment) const;
  // Returns in-order data, within the segment, that the caller must pass on or hold.
  ByteView OnSegment(const Segment& segment);
  bool wants_to_transmit(bool with_data) const {
    return synchronized() && ((with_data && sender_.may_transmit()) || receiver_.ack_is_due());
  }
  void Transmit(bool with_data);
  Time deadline() const;
  void OnDeadline();
  // The reader took held data.
  void Consume(size_t count);

  State state() const { return state_; }
  std::string_view state_name() const;
  bool synchronized() const { return state_ >= State::kEstablished; }
  // How it came to be closed.
  Outcome outcome() const { return outcome_; }
  const SocketAddress& remote() const { return remote_; }
  const Options& options() const { return options_; }
  Runtime& runtime() const { return runtime_; }
  const PacketSender& network() const { return network_; }
  Sender& sender() { return sender_; }
  Receiver& receiver() { return receiver_; }
  const Receiver& receiver() const { return receiver_; }

 private:
  void Begin(State state, const SocketAddress& remote, uint32_t initial_sequence);
  void TakeSyn(const Segment& syn);
  Segment MakeSyn(uint32_t initial_sequence, const SynOptions& peer_offer) const;
  void SendSyn();
  void OnSegmentInSynSent(const Segment& segment);
  bool OnSegmentInSynReceived(const Segment& segment);
  void Establish(const Segment& ack);
  Time SynDeadline() const;
  void OnSynDeadline();

  ByteView OnAcceptable(const Segment& segment, Sequence seq, Sequence ack);
  void OnUnacceptable(const Segment& segment, Sequence seq);
  void OnReset(Sequence seq);
  void Challenge(Counter drop);
  void FollowFins();
  void Close(Outcome outcome);
  void GiveUp(Outcome outcome);

  bool Send(const Segment& segment, const SocketAddress& remote);
  bool SendRange(Range range);
  void SendAck() { SendEmpty(sender_.next_within_window()); }
  // An old sequence number makes the peer answer (RFC 9293 section 3.8.4).
  void SendProbe() { SendEmpty(sender_.unacknowledged() - 1); }
  void SendEmpty(Sequence seq);
  void OnAckSent();
  bool awaits_fin() const { return state_ == State::kFinWait2 && receiver_.held().empty(); }
  Time SilenceDeadline() const;
  void OnSenderDeadline();

  // What every segment touches comes first.
  Runtime& runtime_;
  PacketSender& network_;
  const Options& options_;
  SocketAddress remote_;
  State state_ = State::kClosed;
  Outcome outcome_ = Outcome::kNone;
  uint8_t keep_alives_ = 0;
  Time heard_at_;
  // The delayed ACK; also the next try after the packet pool was empty.
  Time ack_at_ = kNever;
  Receiver receiver_;
  Sender sender_;

  Shared& shared_;
  SocketAddress local_;
  Time syn_sent_at_;
  uint32_t initial_sequence_ = 0;
  SynOptions peer_offer_;
  uint8_t syn_retries_ = 0;
  // Whether exactly one SYN went out, so that its ACK gives a round-trip time.
  bool syn_timed_ = false;
  bool passive_ = false;
  ReplyLimit challenge_limit_;
};

}  // namespace sluice::tcp
