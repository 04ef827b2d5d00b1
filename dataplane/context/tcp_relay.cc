#include "dataplane/context/tcp_relay.h"

#include <algorithm>
#include <utility>

namespace sluice::context {

TcpRelay::TcpRelay(Runtime& runtime, ByteStream& stream, Framing framing, Observer& observer)
    : runtime_(runtime),
      stream_(stream),
      observer_(observer),
      settle_(runtime.scheduler, [this] { Settle(); }),
      recheck_(runtime.scheduler, [this] { settle_.Post(); }) {
  if (framing == Framing::kBfcp) bfcp_.emplace();
  stream_.SetListener(this);
}

bool TcpRelay::Accept(const Message& message) {
  if (finished_) {
    CountLate();
  } else if (!open_ || stream_.write_room() == 0) {
    owes_resume_ = true;
    return false;
  } else if (bfcp_ && (message.type != MessageType::kBinary || !bfcp::IsMessage(message.data))) {
    // The channel keeps the framing, so the session can go on (RFC 8855 section 5.1).
    runtime_.Count(Counter::kDropBfcpMalformed);
  } else {
    stream_.Write(message.data);
    tx_.Add(message.data.size());
    // One that came from TCP was counted there.
    if (bfcp_ && dynamic_cast<TcpRelay*>(partner()) == nullptr) {
      runtime_.Count(Counter::kBfcpMessages);
    }
  }
  return true;
}

void TcpRelay::CountLate() const {
  runtime_.Count(bfcp_ ? Counter::kDropBfcpClosed : Counter::kDropForwardClosed);
}

// It may be a new partner.
void TcpRelay::Resume() {
  owes_finish_ = true;
  settle_.Post();
}

void TcpRelay::Finish() {
  if (!std::exchange(finished_, true)) settle_.Post();
}

void TcpRelay::Drain() {
  if (!left_to_read_) left_to_read_ = stream_.unread();
  settle_.Post();
}

std::string_view TcpRelay::state() const {
  if (closed_ || !cause_.empty()) return cause_.empty() ? "closed" : "failed";
  if (finished_ || left_to_read_) return "closing";
  return open_ ? "established" : "waiting";
}

std::string_view TcpRelay::detail() const {
  if (!cause_.empty()) return cause_;
  return holding_ ? "holding data for the other leg" : "";
}

void TcpRelay::OnOpen() {
  open_ = owes_resume_ = true;
  settle_.Post();
  observer_.OnRelayOpen();
}

size_t TcpRelay::OnData(ByteView data) {
  if (exhausted()) {
    CountLate();
    return data.size();
  }
  const size_t wanted = std::min(data.size(), left_to_read_.value_or(SIZE_MAX));
  ByteView input = data.first(wanted);
  holding_ = !PassOn(input) || wanted < data.size();
  const size_t taken = wanted - input.size();
  if (left_to_read_ && taken > 0) {
    *left_to_read_ -= std::min(*left_to_read_, taken);
    settle_.Post();
  }
  return taken;
}

bool TcpRelay::PassOn(ByteView& input) {
  if (!partner_up()) return input.empty() && (!bfcp_ || bfcp_->empty());
  if (bfcp_) return PassOnBfcp(input);
  if (input.empty()) return true;
  if (!partner()->Accept({input})) return false;
  rx_.Add(std::exchange(input, {}).size());
  return true;
}

bool TcpRelay::PassOnBfcp(ByteView& input) {
  for (ByteView message; !(message = bfcp_->Read(input)).empty(); bfcp_->Pop()) {
    const bool fits = message.size() <= partner()->max_message_size();
    if (fits && !partner()->Accept({message})) return false;
    runtime_.Count(fits ? Counter::kBfcpMessages : Counter::kDropBfcpTooLarge);
    rx_.Add(message.size());
  }
  if (bfcp_->broken()) {
    // RFC 8855 section 6.1.
    runtime_.Count(Counter::kDropBfcpMalformed);
    bfcp_->Pop();
    input = {};
    StopReading("broken BFCP from the peer: the version is not 1");
    Finish();
  }
  return true;
}

void TcpRelay::OnEnd() {
  const bool truncated = bfcp_ && !left_to_read_ && bfcp_->midway();
  if (truncated) runtime_.Count(Counter::kDropBfcpMalformed);
  StopReading(truncated ? "the peer closed in the middle of a BFCP message" : "");
}

void TcpRelay::OnClosed(std::string_view failure) {
  closed_ = finished_ = shut_down_ = true;
  // The partner may hold data for a connection that never opened.
  owes_resume_ = true;
  StopReading(failure);
  if (!bfcp_ && !failure.empty()) ResetPartner();
}

void TcpRelay::StopReading(std::string_view cause) {
  if (cause_.empty()) cause_ = cause;
  // Without framing, a half-closed connection is still in use.
  ended_ = bfcp_ || closed_;
  left_to_read_ = 0;
  settle_.Post();
}

void TcpRelay::ResetPartner() {
  auto* other = static_cast<TcpRelay*>(partner());
  if (other == nullptr || other->closed_) return;
  other->stream_.Abort();
  other->OnClosed("the other leg failed: " + cause_);
}

void TcpRelay::Settle() {
  if (!passed_all_) SettleInput();
  if (finished_ && !std::exchange(shut_down_, true)) stream_.Shutdown();
  if (MessagePort* other = partner()) {
    const bool room = finished_ || (open_ && stream_.write_room() > 0);
    if (room && std::exchange(owes_resume_, false)) other->Resume();
    if (passed_all_ && std::exchange(owes_finish_, false)) other->Finish();
  }
  TellObserver();
}

void TcpRelay::SettleInput() {
  // Held input would hide the end of the stream, and nobody is left to take it.
  const bool abandoned = finished_ && left_to_read_ && partner() == nullptr;
  if (left_to_read_) left_to_read_ = abandoned ? 0 : std::min(*left_to_read_, stream_.unread());
  ByteView nothing;
  if (!abandoned && !PassOn(nothing)) return;
  passed_all_ = exhausted();
  if ((partner_up() || passed_all_) && std::exchange(holding_, false) && !closed_) {
    stream_.ResumeReading();
  }
}

void TcpRelay::TellObserver() {
  constexpr Duration kRecheckInterval = 500ms;
  if (ended_ && !std::exchange(told_ended_, true)) observer_.OnRelayEnded(cause_);
  if (!closed_ || told_closed_) return;
  // A partner that leaves does not say so.
  if (!passed_all_ && partner() != nullptr) return recheck_.Start(kRecheckInterval);
  told_closed_ = true;
  observer_.OnRelayClosed();
}

}  // namespace sluice::context
