#pragma once

#include <span>
#include <string>
#include <string_view>

#include "dataplane/context/report.h"

namespace sluice::context {

// Whether a context carries media, and if not, the lowest layer that holds it up.
struct Diagnosis {
  // `kClosed`: its bearers have ended in order.
  enum class State : uint8_t { kEstablished, kWaiting, kClosed, kFailed };

  State state = State::kEstablished;
  TerminationId termination_id = 0;
  StreamId stream_id = 0;
  // A literal.
  std::string_view layer;
  // It may quote a peer.
  std::string reason;
  Lack lack = Lack::kNothing;
};

// Of one stream's own layers. `standing` may also hold the events of other streams.
Diagnosis Diagnose(TerminationId termination, const StreamStatus& stream,
                   std::span<const Event> standing);
Diagnosis Diagnose(const ContextStatus& context, std::span<const Event> standing);

}  // namespace sluice::context
