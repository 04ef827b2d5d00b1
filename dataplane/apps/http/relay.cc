#include "dataplane/apps/http/relay.h"

#include <algorithm>

#include "dataplane/apps/http/heads.h"

namespace sluice::http {

Relay::Relay(Runtime& runtime, Repository repository)
    : runtime_(runtime),
      pump_(runtime.scheduler, [this] { Pump(); }),
      request_timer_(runtime.scheduler,
                     [this] {
                       reader_->GiveUp();
                       pump_.Post();
                     }),
      stall_timer_(runtime.scheduler,
                   [this] {
                     failure_ = "the client stopped reading";
                     Abandon();
                   }),
      fetcher_(runtime.scheduler, std::move(repository), output_, pump_) {}

bool Relay::Accept(const Message& message) {
  if (closing_) {
    runtime_.Count(Counter::kDropHttpClosed);
    return true;
  }
  if (input_.size() >= kMaxInput) {
    refused_ = true;
    return false;
  }
  input_.Append(message.data);
  pump_.Post();
  return true;
}

void Relay::Drain() {
  closing_ = true;
  request_timer_.Stop();
  pump_.Post();
}

void Relay::Abandon() {
  fetcher_.Cancel();
  output_.Clear();
  stall_timer_.Stop();
  Drain();
}

std::string_view Relay::state() const {
  if (closed_) return "closed";
  return fetcher_.busy() || !output_.empty() ? "serving" : "idle";
}

void Relay::Pump() {
  const bool sent = SendOutput();
  if (const std::optional<Fetcher::Outcome> outcome = fetcher_.Poll()) {
    Conclude(*outcome);
  } else if (sent && !fetcher_.busy()) {
    if (closing_) {
      Close();
    } else if (ReadRequest()) {
      Serve();
    }
  }
  if (refused_ && (closing_ || input_.size() < kMaxInput)) {
    refused_ = false;
    if (partner() != nullptr) partner()->Resume();
  }
}

bool Relay::SendOutput() {
  const size_t limit = partner() != nullptr ? partner()->max_message_size() : 0;
  uint8_t buffer[kMaxPieceSize];
  while (!output_.empty() && limit > 0) {
    const MutableByteView piece(buffer, std::min({output_.size(), limit, kMaxPieceSize}));
    output_.CopyOut(0, piece);
    if (!partner()->Accept({piece, MessageType::kBinary})) break;
    output_.Consume(piece.size());
    stall_timer_.Stop();
  }
  if (!output_.empty() && !stall_timer_.running()) stall_timer_.Start(kStallTimeout);
  return output_.empty();
}

bool Relay::ReadRequest() {
  if (!reader_ && input_.empty()) return false;
  if (!reader_) reader_ = std::make_unique<RequestReader>();
  const bool was_malformed = reader_->malformed();
  while (!input_.empty() && !reader_->request()) {
    input_.Consume(reader_->Read(AsText(input_.Front())));
  }
  if (reader_->request()) {
    request_timer_.Stop();
    return true;
  }
  if (reader_->malformed() && !was_malformed) request_timer_.Start(kMalformedTimeout);
  if (reader_->begun() && !request_timer_.running()) request_timer_.Start(kRequestTimeout);
  return false;
}

void Relay::Serve() {
  ++requests_;
  runtime_.Count(Counter::kHttpRequests);
  const Request& request = *reader_->request();
  if (request.refusal != 0) return Refuse(request.refusal);
  if (!fetcher_.Start(request)) Refuse(400);
}

void Relay::Refuse(int status) {
  runtime_.Count(Counter::kHttpRequestsRefused);
  Conclude({.status = status});
}

void Relay::Conclude(const Fetcher::Outcome& outcome) {
  const Request& request = *reader_->request();
  if (!outcome.failure.empty()) {
    failure_ = outcome.failure;
    runtime_.Count(Counter::kHttpRepositoryFailures);
  }
  if (outcome.status != 0) output_.Append(AsBytes(ErrorResponse(outcome.status, request)));
  closing_ |= outcome.ends_channel || request.last;
  reader_.reset();
  pump_.Post();
}

void Relay::Close() {
  if (std::exchange(closed_, true)) return;
  if (!input_.empty()) runtime_.Count(Counter::kDropHttpClosed);
  input_.Clear();
  reader_.reset();
  fetcher_.Cancel();
  if (partner() != nullptr) partner()->Finish();
}

}  // namespace sluice::http
