#pragma once

#include <cstdint>
#include <optional>

#include "absl/container/inlined_vector.h"
#include "dataplane/base/runtime.h"
#include "dataplane/rtp/header.h"
#include "dataplane/rtp/rtcp.h"

namespace sluice::rtp {

// Keeps each source's sequence numbers rising towards an SRTP peer, which would take a source that
// starts again, as after hold or a transfer, for a replay.
class Numbering {
 public:
  static constexpr size_t kMaxSources = 64;

  // The sequence number to send. Empty, and counted, for one source too many.
  std::optional<uint16_t> Map(const Header& header, const Runtime& runtime);
  // Turns the sequence numbers in the peer's reports and NACKs back into the source's own.
  void Unmap(const RtcpPart& part) const;

  bool Has(uint32_t ssrc) const { return Find(ssrc) != nullptr; }

 private:
  struct Source {
    uint32_t ssrc = 0;
    uint16_t offset = 0;
    // As sent, with its timestamp and its time.
    uint16_t highest = 0;
    uint32_t timestamp = 0;
    std::optional<uint16_t> last_late;
    Time sent;
  };

  const Source* Find(uint32_t ssrc) const;
  static bool StartsAgain(const Source& source, const Header& header, int step, Time now);

  absl::InlinedVector<Source, 1> sources_;
};

}  // namespace sluice::rtp
