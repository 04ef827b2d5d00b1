// The part of Relay that passes the stream's chunks to the partner: whole, in pieces or not at all.
#include <algorithm>
#include <optional>
#include <utility>

#include "dataplane/apps/msrp/piece_ledger.h"
#include "dataplane/apps/msrp/relay_parts.h"

namespace sluice::msrp {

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

void Relay::ReaddressPieces() {
  if (oversize_ == nullptr || !oversize_->splitter || framer_.gathered() == nullptr) return;
  std::string head;
  oversize_->splitter->Readdress(Outgoing(*framer_.gathered(), head));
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

}  // namespace sluice::msrp
