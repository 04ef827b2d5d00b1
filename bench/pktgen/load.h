#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace sluice {
class ConfigFile;
}

namespace sluice::pktgen {

inline constexpr size_t kMaxCalls = 60'000;
inline constexpr uint64_t kMaxRate = 100'000'000;
inline constexpr int kMaxSeconds = 300;
inline constexpr uint16_t kMaxStreamId = 65534;

enum class Media : uint8_t { kMsrp, kRtp, kSrtp, kSrtpGcm, kDtlsSrtp, kTranscode, kForward };

struct CallKind {
  std::string_view name;
  Media media;
  // Of a chunk or an RTP packet, with its headers.
  size_t usual_size;
};

inline constexpr auto kCallKinds = std::to_array<CallKind>({
    {"msrp-chat", Media::kMsrp, 256},
    {"msrp-file", Media::kMsrp, 16384},
    {"rtp", Media::kRtp, 172},
    {"srtp", Media::kSrtp, 172},
    {"srtp-gcm", Media::kSrtpGcm, 172},
    {"dtls-srtp", Media::kDtlsSrtp, 172},
    {"transcode", Media::kTranscode, 172},
    {"forward", Media::kForward, 172},
});

// Null if there is none of this name.
const CallKind* FindCallKind(std::string_view name);

// Calls that are alike.
struct CallGroup {
  CallKind kind;
  size_t calls = 0;
  // Chunks or packets a second, of all calls and both directions together.
  uint64_t rate = 0;
  size_t size = 0;
  uint32_t loss_per_million = 0;
  uint16_t stream_id = 0;
};

struct Load {
  size_t calls() const;
  uint64_t rate() const;
  bool Has(Media media) const;
  // The same mix at another rate in all. This one's must not be 0.
  Load AtRate(uint64_t total) const;
  // The same mix with another number of calls, each at its old rate. A group may get none.
  Load WithCalls(size_t total) const;

  std::vector<CallGroup> groups;
  std::optional<int> seconds;
};

// Reads a scenario file.
absl::StatusOr<Load> ReadLoad(const ConfigFile& file);

}  // namespace sluice::pktgen
