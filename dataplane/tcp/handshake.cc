// The part of Connection that opens it.

#include <algorithm>

#include "dataplane/tcp/connection.h"

namespace sluice::tcp {
namespace {

uint8_t ScaleFor(uint32_t buffer) {
  uint8_t scale = 0;
  while (buffer >> scale > UINT16_MAX) ++scale;
  return scale;
}

Agreement Agree(const Options& options, const SynOptions& peer, const IpAddress& peer_ip) {
  const uint16_t default_mss = peer_ip.is_v4() ? 536 : 1220;  // RFC 9293 section 3.7.1
  return {.mss = std::clamp(peer.mss.value_or(default_mss), kMinMss, options.mss),
          .send_scale = peer.window_scale.value_or(0),
          .receive_scale = peer.window_scale ? ScaleFor(options.receive_buffer) : uint8_t{0},
          .sack = peer.sack_permitted};
}

}  // namespace

void Connection::Connect(const SocketAddress& remote) {
  passive_ = false;
  if (state_ != State::kClosed) return;
  Begin(State::kSynSent, remote, shared_.InitialSequence({local_, remote}));
  SendSyn();
}

void Connection::Accept(const Segment& syn, const SocketAddress& remote) {
  passive_ = true;
  Begin(State::kSynReceived, remote, shared_.InitialSequence({local_, remote}));
  TakeSyn(syn);
  SendSyn();
}

void Connection::SendCookie(const Segment& syn, const SocketAddress& remote) {
  Segment reply =
      MakeSyn(shared_.secret().Cookie({local_, remote}, syn, runtime_.now()), syn.offer);
  reply.flags |= kAck;
  reply.ack = syn.seq + 1;
  if (Send(reply, remote)) runtime_.Count(Counter::kTcpSynCookiesSent);
}

bool Connection::AcceptCookie(const Segment& ack, const SocketAddress& remote) {
  const auto syn = shared_.secret().SynOfCookie({local_, remote}, ack, runtime_.now());
  if (!syn) return false;
  Begin(State::kSynReceived, remote, ack.ack - 1);
  TakeSyn(*syn);
  syn_timed_ = false;
  return true;
}

void Connection::Begin(State state, const SocketAddress& remote, uint32_t initial_sequence) {
  state_ = state;
  outcome_ = Outcome::kNone;
  remote_ = remote;
  initial_sequence_ = initial_sequence;
  syn_sent_at_ = runtime_.now();
  syn_retries_ = 0;
  syn_timed_ = true;
  ack_at_ = kNever;
}

void Connection::TakeSyn(const Segment& syn) {
  peer_offer_ = syn.offer;
  receiver_.Start(syn.seq, Agree(options_, peer_offer_, remote_.ip));
}

// A SYN-ACK offers only what the SYN did (RFC 7323 section 2.2, RFC 2018 section 2).
Segment Connection::MakeSyn(uint32_t initial_sequence, const SynOptions& peer_offer) const {
  Segment syn{.seq = initial_sequence,
              .flags = kSyn,
              .window = receiver_.syn_window(),
              .offer = {.mss = options_.mss, .sack_permitted = peer_offer.sack_permitted}};
  if (peer_offer.window_scale) syn.offer.window_scale = ScaleFor(options_.receive_buffer);
  return syn;
}

void Connection::SendSyn() {
  constexpr SynOptions kEverything{.window_scale = 0, .sack_permitted = true};
  Segment syn = MakeSyn(initial_sequence_, state_ == State::kSynSent ? kEverything : peer_offer_);
  if (state_ == State::kSynReceived) {
    syn.flags |= kAck;
    syn.ack = Wrap(receiver_.next());
  }
  Send(syn, remote_);
}

// RFC 9293 section 3.10.7.3. Data on a SYN is not acknowledged, so the peer sends it again.
void Connection::OnSegmentInSynSent(const Segment& segment) {
  if (segment.has(kAck) && segment.ack != initial_sequence_ + 1) {
    return Refuse(segment, remote_, Counter::kDropTcpBadAck);
  }
  if (segment.is(kRst | kAck)) return Close(Outcome::kRefused);
  if (!segment.has(kSyn)) return runtime_.Count(Counter::kDropTcpBadAck);
  TakeSyn(segment);
  if (segment.has(kAck)) {
    Establish(segment);
    return SendAck();
  }
  state_ = State::kSynReceived;
  syn_timed_ = false;
  SendSyn();
}

// Returns whether the segment goes on to the checks of a synchronized connection.
bool Connection::OnSegmentInSynReceived(const Segment& segment) {
  const Sequence seq = Unwrap(segment.seq, receiver_.next());
  const bool repeats_syn = segment.has(kSyn) && seq == receiver_.next() - 1;
  const bool resets = segment.has(kRst) && seq == receiver_.next();
  const bool answers_ours =
      (segment.is(kSyn | kAck) || segment.is(kRst | kAck)) && segment.ack == initial_sequence_ + 1;
  if (!passive_ && (resets || (answers_ours && !repeats_syn))) {
    // Anyone can forge the SYN of a simultaneous open, and then knows what would reset it. Only an
    // answer to our own SYN settles an active open.
    state_ = State::kSynSent;
    OnSegmentInSynSent(segment);
  } else if (resets) {
    Close(Outcome::kRefused);
  } else if (segment.is(kSyn) && !repeats_syn && passive_) {
    Accept(segment, remote_);
  } else if (segment.has(kRst) || !segment.has(kAck) ||
             !(segment.has(kSyn) ? repeats_syn
                                 : receiver_.Acceptable({seq, seq + segment.length()}))) {
    // Our SYN-ACK is the acknowledgment that each of these is owed.
    runtime_.Count(Counter::kDropTcpOutOfWindow);
    if (segment.has(kRst) && !receiver_.Acceptable({seq, seq})) return false;
    syn_timed_ = false;
    if (challenge_limit_.Allow(runtime_, options_.challenge_acks_per_second)) SendSyn();
  } else if (segment.ack != initial_sequence_ + 1) {
    Refuse(segment, remote_, Counter::kDropTcpBadAck);
  } else {
    Establish(segment);
    if (!repeats_syn) return true;
    SendAck();  // a simultaneous open
  }
  return false;
}

void Connection::Establish(const Segment& ack) {
  state_ = State::kEstablished;
  heard_at_ = runtime_.now();
  keep_alives_ = 0;
  shared_.LeaveTimeWait({local_, remote_});
  const Agreement agreement = Agree(options_, peer_offer_, remote_.ip);
  std::optional<Duration> rtt;
  if (syn_timed_) rtt = runtime_.now() - syn_sent_at_;
  sender_.Start(ack, agreement, rtt, syn_retries_);
}

Time Connection::SynDeadline() const {
  constexpr uint8_t kMaxDoublings = 16;
  return syn_sent_at_ +
         std::min(options_.initial_rto * (1 << std::min(syn_retries_, kMaxDoublings)),
                  options_.max_rto);
}

// An active open is ended by its owner's time limit.
void Connection::OnSynDeadline() {
  if (passive_ && syn_retries_ >= options_.syn_ack_retries) return Close(Outcome::kTimedOut);
  if (syn_retries_ < UINT8_MAX) ++syn_retries_;
  syn_sent_at_ = runtime_.now();
  syn_timed_ = false;
  runtime_.Count(Counter::kTcpRetransmissions);
  SendSyn();
}

}  // namespace sluice::tcp
