#include "dataplane/apps/msrp/relay.h"

#include <algorithm>
#include <utility>

#include "dataplane/apps/msrp/piece_ledger.h"
#include "dataplane/apps/msrp/relay_parts.h"

namespace sluice::msrp {

Relay::Relay(Runtime& runtime, ByteStream& stream, Observer& observer)
    : runtime_(runtime),
      stream_(stream),
      observer_(observer),
      deferred_(runtime.scheduler, [this] { RunDeferred(); }),
      wait_(runtime.scheduler, [this] {
        body_overdue_ = framer_.gathered() != nullptr;
        deferred_.Post();
      }) {
  stream_.SetListener(this);
}

Relay::~Relay() = default;

void Relay::RewritePaths(Paths peer, Paths far_peer) {
  if (aware_ == nullptr) aware_ = std::make_unique<Aware>();
  aware_->peer.set_paths(std::move(peer));
  aware_->far_peer.set_paths(std::move(far_peer));
  ReaddressPieces();
}

void Relay::KeepPaths() {
  if (std::exchange(aware_, nullptr) != nullptr) ReaddressPieces();
}

bool Relay::Accept(const Message& message) {
  if (finished_) {
    runtime_.Count(Counter::kDropMessageAfterClose);
    return true;
  }
  if (!open_) {
    partner_refused_ = true;
    return false;
  }
  const std::string_view text = AsText(message.data);
  const Chunk chunk = Parse(text);
  if (!chunk.whole() || chunk.text.size() != text.size()) {
    Break("the other leg", chunk.error != nullptr ? chunk.error
                           : chunk.whole()        ? "a message goes on after its end-line"
                                                  : "a message has no end-line");
    return true;
  }
  if (ledger_ != nullptr && chunk.kind == Kind::kResponse && ledger_->IsForPiece(chunk)) {
    return AcceptResponseToPiece(chunk);
  }
  const bool stray = aware_ != nullptr && !aware_->far_peer.Admit(chunk);
  if (stray ? RefuseStray(chunk) : Forward(chunk)) return true;
  partner_refused_ = true;
  return false;
}

// Accept may not call the partner, so the response waits for a task.
bool Relay::RefuseStray(const Chunk& request) {
  if (WantsFailureResponse(request)) {
    if (refusals_.size() == kMaxWaitingRefusals) return false;
    refusals_.push_back(MakeResponse(request, kNoSession));
    deferred_.Post();
  }
  runtime_.Count(Counter::kDropMsrpNoSession);
  return true;
}

void Relay::SendRefusals() {
  // A partner that was told that nothing follows takes no more.
  if (partner() == nullptr || input_ == Input::kDone) refusals_.clear();
  const size_t limit = whole_chunk_limit();
  while (!refusals_.empty() && limit > 0) {
    if (refusals_.front().size() > limit) {
      runtime_.Count(Counter::kDropMsrpTooLarge);
    } else if (!partner()->Accept({AsBytes(refusals_.front())})) {
      return;
    }
    refusals_.erase(refusals_.begin());
  }
}

bool Relay::Forward(const Chunk& chunk) {
  return aware_ == nullptr ? Write(chunk.text) : Write(aware_->peer.TextFor(chunk));
}

// Absorbing needs no room, so a sender that reads nothing until its chunk is out cannot deadlock.
bool Relay::AcceptResponseToPiece(const Chunk& response) {
  const std::string_view transaction_id = ledger_->Settles(response);
  if (transaction_id.empty()) {
    runtime_.Count(Counter::kMsrpResponsesAbsorbed);
  } else {
    std::string head;
    Chunk settling = response;
    if (aware_ != nullptr) settling.head = head = aware_->peer.HeadFor(response);
    if (!Write(WithTransactionId(settling, transaction_id))) {
      partner_refused_ = true;
      return false;
    }
  }
  const bool was_full = !ledger_->HasRoom();
  ledger_->Record(response);
  if (was_full) deferred_.Post();
  return true;
}

bool Relay::Write(std::string_view chunk) {
  if (stream_.write_room() == 0) return false;
  stream_.Write(AsBytes(chunk));
  tx_.Add(chunk.size());
  runtime_.Count(Counter::kMsrpTxChunks);
  return true;
}

// A byte stream sets no limit of its own.
size_t Relay::max_message_size() const { return open_ || finished_ ? UINT32_MAX : 0; }

void Relay::Resume() {
  finish_partner_ = true;
  deferred_.Post();
}

void Relay::Finish() {
  if (!std::exchange(finished_, true)) deferred_.Post();
}

void Relay::Drain() {
  if (input_ == Input::kFlowing) {
    input_ = Input::kDraining;
    drain_budget_ = stream_.unread();
  }
  deferred_.Post();
}

std::string_view Relay::state() const {
  if (!cause_.empty()) return "failed";
  if (closed_) return "closed";
  if (finished_ || input_ != Input::kFlowing) return "closing";
  return open_ ? "established" : "waiting";
}

std::string_view Relay::detail() const {
  if (!cause_.empty()) return cause_;
  if (input_held_) {
    return whole_chunk_limit() == 0 ? "holding data until the other leg is up"
                                    : "holding data for a slow reader on the other leg";
  }
  return open_ && partner_refused_ ? "the peer reads slowly" : "";
}

void Relay::OnOpen() {
  open_ = true;
  // The partner may have taken a max_message_size() of 0 as a refusal.
  partner_refused_ = true;
  deferred_.Post();
  observer_.OnRelayOpen();
}

void Relay::OnWritable() { deferred_.Post(); }

void Relay::OnEnd() {
  const Chunk* chunk = framer_.gathered();
  const bool truncated = input_ == Input::kFlowing && chunk != nullptr && !chunk->whole();
  End(truncated ? "the peer closed in the middle of an MSRP chunk" : "");
  drain_budget_ = 0;
}

void Relay::OnClosed(std::string_view failure) {
  End(failure);
  drain_budget_ = 0;
  closed_ = finished_ = shut_down_ = true;
  // As in OnOpen, which may never have come.
  partner_refused_ = true;
}

void Relay::Break(std::string_view side, std::string_view error) {
  runtime_.Count(Counter::kDropMsrpMalformed);
  End(std::string("broken MSRP from ").append(side).append(": ").append(error));
  Finish();
}

void Relay::End(std::string_view cause) {
  ended_ = true;
  if (cause_.empty()) cause_ = cause;
  Drain();
}

void Relay::RunDeferred() {
  if (!refusals_.empty()) SendRefusals();
  std::string_view nothing;
  // Held input would hide the end of the stream, and nobody is left to take it.
  const bool abandoned = finished_ && input_ == Input::kDraining && partner() == nullptr;
  if (abandoned) drain_budget_ = 0;
  // TLS knows only an upper bound of what it holds.
  if (drain_budget_ > 0) drain_budget_ = std::min(drain_budget_, stream_.unread());
  if (input_ != Input::kDone && (abandoned || Pump(nothing))) {
    if (input_exhausted()) {
      if (framer_.gathered() != nullptr) runtime_.Count(Counter::kDropMsrpTruncated);
      framer_.Clear();
      oversize_.reset();
      input_ = Input::kDone;
      finish_partner_ = true;
    }
    if (input_held_ && (whole_chunk_limit() > 0 || input_ == Input::kDone)) {
      input_held_ = false;
      if (!closed_) stream_.ResumeReading();
    }
  }
  if (finished_ && !std::exchange(shut_down_, true)) stream_.Shutdown();

  if (partner() != nullptr) {
    if (partner_refused_ && (finished_ || (open_ && stream_.write_room() > 0))) {
      partner_refused_ = false;
      partner()->Resume();
    }
    if (input_ == Input::kDone && std::exchange(finish_partner_, false)) partner()->Finish();
  }

  if (ended_ && !std::exchange(told_ended_, true)) observer_.OnRelayEnded(cause_);
  if (!closed_ || told_closed_) return;
  if (input_ != Input::kDone && partner() != nullptr) {
    // A partner that leaves does not say so.
    wait_.Start(kMaxBodyWait);
    return;
  }
  told_closed_ = true;
  observer_.OnRelayClosed();
}

}  // namespace sluice::msrp
