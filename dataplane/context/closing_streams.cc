#include "dataplane/context/closing_streams.h"

#include "dataplane/context/stream.h"

namespace sluice::context {

ClosingStreams::Entry::Entry(ClosingStreams& owner, std::shared_ptr<Stream> kept)
    : stream(std::move(kept)),
      linger(owner.scheduler_, [&owner, this] { owner.OnClosed(*stream); }) {
  linger.Start(kLinger);
}

ClosingStreams::ClosingStreams(Scheduler& scheduler)
    : scheduler_(scheduler), sweep_(scheduler, [this] { Sweep(); }) {}

ClosingStreams::~ClosingStreams() {
  // A stream that goes may let another one close, which then looks for its entry.
  const auto last = std::exchange(entries_, {});
}

void ClosingStreams::Release(const std::shared_ptr<Stream>& stream) {
  const Stream* key = stream.get();
  if (stream->Release()) {
    entries_.try_emplace(key, *this, stream);
    return;
  }
  // A partner that holds data for this end finds it gone when it looks again.
  MessagePort* port = stream->message_port();
  if (port != nullptr && port->partner() != nullptr) port->partner()->Resume();
}

void ClosingStreams::OnClosed(const Stream& stream) {
  const auto found = entries_.find(&stream);
  if (found == entries_.end()) return;
  found->second.linger.Stop();
  closed_.push_back(&stream);
  sweep_.Post();
}

void ClosingStreams::Sweep() {
  for (const Stream* stream : std::exchange(closed_, {})) {
    // Destroyed outside the table, for the same reason.
    const auto entry = entries_.extract(stream);
  }
}

}  // namespace sluice::context
