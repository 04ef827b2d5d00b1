#include "dataplane/apps/msrp/relay.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "dataplane/apps/msrp/piece_ledger.h"
#include "dataplane/apps/msrp/splitter.h"

namespace sluice::msrp {
namespace {

constexpr std::string_view kTooLarge = "413 Too large";
constexpr std::string_view kNoSession = "481 No such session";

// RFC 4975 sections 7.1.2 and 7.2.
bool WantsFailureResponse(const Chunk& chunk) {
  return chunk.kind != Kind::kResponse && chunk.kind != Kind::kReport &&
         chunk.failure_report() != FailureReport::kNo;
}

}  // namespace

struct Relay::Aware {
  Leg peer;
  Leg far_peer;
};

// A chunk that is not passed on as it is. With a splitter it is cut, and without one discarded.
struct Relay::Oversize {
  std::optional<Splitter> splitter;
  bool refusal_due = false;
  std::string_view refusal = kTooLarge;
  size_t dropped_size = 0;
};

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

void Relay::ReaddressPieces() {
  if (oversize_ == nullptr || !oversize_->splitter || framer_.gathered() == nullptr) return;
  std::string head;
  oversize_->splitter->Readdress(Outgoing(*framer_.gathered(), head));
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

size_t Relay::OnData(ByteView data) {
  if (input_ == Input::kFlowing) [[likely]] {
    std::string_view input = AsText(data);
    input_held_ = !Pump(input);
    return data.size() - input.size();
  }
  std::string_view input = AsText(data).substr(0, drain_budget_);
  const size_t wanted = input.size();
  if (wanted > 0) {
    input_held_ = !Pump(input);
    drain_budget_ -= std::min(drain_budget_, wanted - input.size());
    if (input.size() < wanted || drain_budget_ == 0) deferred_.Post();
    if (!input.empty()) return wanted - input.size();
  }
  if (data.size() > wanted) runtime_.Count(Counter::kDropMsrpDataAfterClose);
  return data.size();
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

size_t Relay::whole_chunk_limit() const {
  return partner() != nullptr ? std::min(partner()->max_message_size(), kMaxWholeChunk) : 0;
}

// Passes on what the framer holds, and then `input`.
bool Relay::Pump(std::string_view& input) {
  const size_t limit = whole_chunk_limit();
  if (limit == 0) return input.empty() && framer_.gathered() == nullptr;
  if (framer_.gathered() != nullptr && !PassOn(Chunk(*framer_.gathered()), limit, input)) {
    return false;
  }
  while (!input.empty()) {
    const Chunk chunk = framer_.Read(input, limit);
    if (chunk.error != nullptr) [[unlikely]] {
      Break("the peer", chunk.error);
      framer_.Clear();
      drain_budget_ = 0;
      input = {};
    } else if (!PassOn(chunk, limit, input)) {
      return false;
    }
  }
  body_overdue_ = false;
  const Chunk* rest = framer_.gathered();
  if (rest != nullptr && !rest->body.empty() && !wait_.running()) wait_.Start(kMaxBodyWait);
  return true;
}

bool Relay::PassOn(const Chunk& chunk, size_t limit, std::string_view& input) {
  if (chunk.head.empty()) return true;
  size_t size = chunk.text.size();
  std::string rewritten;
  std::string_view text = chunk.text;
  bool ready = oversize_ == nullptr && chunk.whole();
  if (ready && aware_ != nullptr) {
    ready = aware_->peer.Admit(chunk);
    if (ready) text = rewritten = aware_->far_peer.TextFor(chunk);
  }
  if (ready && text.size() <= limit) [[likely]] {
    if (!partner()->Accept({AsBytes(text)})) return false;
  } else if (framer_.gathered() == nullptr) {
    // It is a stray, or grew too large. Only the framer's buffer can be cut or discarded by parts.
    return PassOn(framer_.Read(input, 0), limit, input);
  } else {
    if (!PassOnOversize(limit)) return false;
    if (!chunk.whole()) return true;
    size = oversize_->dropped_size + chunk.head.size() + framer_.gathered()->body.size() +
           TrailerSize(chunk.transaction_id.size()) - (chunk.has_body ? 0 : kCrlf.size());
    oversize_.reset();
  }
  rx_.Add(size);
  runtime_.Count(Counter::kMsrpRxChunks);
  if (framer_.gathered() != nullptr) {
    wait_.Stop();
    body_overdue_ = false;
  }
  framer_.Pop(chunk, input);
  return true;
}

// The framer's chunk as the partner is to get it, with its head in `head` if that is rewritten.
Chunk Relay::Outgoing(const Chunk& chunk, std::string& head) const {
  Chunk outgoing = chunk;
  if (aware_ != nullptr) outgoing.head = head = aware_->far_peer.HeadFor(chunk);
  return outgoing;
}

// Decides to cut or discard the framer's chunk, unless it may yet fit and is worth waiting for.
bool Relay::StartOversize(size_t limit) {
  const Chunk& received = *framer_.gathered();
  if (aware_ != nullptr && !aware_->peer.Admit(received)) {
    runtime_.Count(Counter::kDropMsrpNoSession);
    oversize_ =
        std::make_unique<Oversize>(std::nullopt, WantsFailureResponse(received), kNoSession);
    return true;
  }
  std::string head;
  const Chunk chunk = Outgoing(received, head);
  const bool too_large = received.text.size() - received.head.size() + chunk.head.size() > limit;
  if (!too_large && (!body_overdue_ || chunk.body.empty() || ExpectedToFit(chunk, limit))) {
    return true;
  }
  std::optional<Splitter> splitter = Splitter::For(chunk);
  if (splitter && splitter->Room(limit, PieceLedger::kIdSize) == 0) splitter.reset();
  if (!splitter && !too_large) return true;
  if (splitter) {
    if (ledger_ == nullptr) ledger_ = std::make_unique<PieceLedger>(runtime_);
    if (!finished_ && !ledger_->HasRoom()) {
      wait_.Start(kMaxBodyWait);
      return false;
    }
    ledger_->Open(chunk);
  }
  runtime_.Count(splitter ? Counter::kMsrpChunksSplit : Counter::kDropMsrpTooLarge);
  const bool refuse = !splitter && WantsFailureResponse(chunk);
  oversize_ = std::make_unique<Oversize>(std::move(splitter), refuse);
  return true;
}

// For a chunk in the framer that cannot go on whole, or not yet.
bool Relay::PassOnOversize(size_t limit) {
  if (oversize_ == nullptr && !StartOversize(limit)) return false;
  if (oversize_ == nullptr) return true;
  const Chunk& chunk = *framer_.gathered();
  if (oversize_->splitter && !SendPieces(limit)) return false;
  if (oversize_->splitter) return true;

  if (oversize_->refusal_due && !finished_ && !Write(MakeResponse(chunk, oversize_->refusal))) {
    return false;
  }
  oversize_->refusal_due = false;
  oversize_->dropped_size += chunk.body.size();
  framer_.DropBody(chunk.body.size());
  return true;
}

// Sends full pieces, and a short one at the end of the chunk or when its body is overdue.
bool Relay::SendPieces(size_t limit) {
  const Chunk& chunk = *framer_.gathered();
  Splitter& splitter = *oversize_->splitter;
  while (true) {
    const size_t room = splitter.Room(std::min(limit, kMaxPiece), PieceLedger::kIdSize);
    if (room == 0) {
      // The Byte-Range has outgrown the last bit of room, or the partner's limit has shrunk.
      runtime_.Count(Counter::kDropMsrpTooLarge);
      oversize_->refusal_due = ledger_->Abandon();
      oversize_->splitter.reset();
      return true;
    }
    const std::string_view body = chunk.body.substr(0, room);
    const bool full = body.size() < chunk.body.size();
    const bool truncated = !chunk.whole() && input_exhausted();
    const bool last = !full && (chunk.whole() || truncated);
    if (!full && !last && (!body_overdue_ || body.empty())) return true;

    const Flag flag = !last ? Flag::kMore : truncated ? Flag::kAborted : chunk.flag;
    if (!partner()->Accept({AsBytes(splitter.Write(ledger_->NewId(body), body, flag))})) {
      return false;
    }
    runtime_.Count(Counter::kMsrpPieces);
    ledger_->PieceSent(last);
    splitter.Advance(body.size());
    oversize_->dropped_size += body.size();
    framer_.DropBody(body.size());
    wait_.Stop();
    if (!last) continue;
    if (truncated) {
      // The sender did not finish its request, so it gets no response.
      ledger_->Abandon();
      oversize_->splitter.reset();
    }
    return true;
  }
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
