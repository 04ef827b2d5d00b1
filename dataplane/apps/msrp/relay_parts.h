// What the two source files of Relay share.
#pragma once

#include <optional>
#include <string_view>

#include "dataplane/apps/msrp/relay.h"
#include "dataplane/apps/msrp/splitter.h"

namespace sluice::msrp {

inline constexpr std::string_view kTooLarge = "413 Too large";
inline constexpr std::string_view kNoSession = "481 No such session";

// RFC 4975 sections 7.1.2 and 7.2.
inline bool WantsFailureResponse(const Chunk& chunk) {
  return chunk.kind != Kind::kResponse && chunk.kind != Kind::kReport &&
         chunk.failure_report() != FailureReport::kNo;
}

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

}  // namespace sluice::msrp
