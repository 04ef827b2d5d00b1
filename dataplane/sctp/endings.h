#pragma once

#include <string_view>

namespace sluice::sctp {

// This is how browsers hang up, so it is no failure.
inline constexpr std::string_view kAbortedByUser =
    "the peer's application aborted the SCTP association";
inline constexpr std::string_view kRestarted = "the peer restarted the SCTP association";

}  // namespace sluice::sctp
