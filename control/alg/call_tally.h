#pragma once

#include <array>
#include <cstdint>
#include <map>

namespace sluice::alg {

// Why a call has ended. docs/monitoring.md explains each.
enum class Ending : uint8_t {
  kBye,
  kCancelled,
  kRejected,
  kRefused,
  kTimeout,
  kNoMedia,
  kMediaLost,
  kFailure
};
inline constexpr std::array kEndingNames = {"bye",     "cancelled", "rejected",   "refused",
                                            "timeout", "no_media",  "media_lost", "failure"};

// Since the start.
struct CallTally {
  uint64_t started = 0;
  uint64_t answered = 0;
  // By Ending.
  std::array<uint64_t, kEndingNames.size()> ended{};
  // By the status that the ALG chose. A rate misses the first rise of one that is not here yet.
  std::map<int, uint64_t> refusals = {{400, 0}, {481, 0}, {482, 0}, {488, 0},
                                      {491, 0}, {500, 0}, {503, 0}};
  // By side.
  std::array<uint64_t, 2> discards{};
};

}  // namespace sluice::alg
