#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "control/interwork/writing.h"

// One leg of a negotiation, as the party and as the gateway get it.
namespace sluice::interwork {

// `ip` is the gateway's on that leg. INTERNAL means that the gateway's reply lacked something.
absl::StatusOr<sdp::Description> Describe(const Writing& writing, SdpType type,
                                          const std::string& ip);

WantedStreams WantedOf(const Writing& writing);

// The "o=" line of one leg, whose version rises when the SDP changes (RFC 3264 section 8).
class Origin {
 public:
  explicit Origin(uint64_t session_id) : session_id_(session_id) {}

  // Takes a description from Describe, whose "o=" line has the address alone.
  std::string Stamp(sdp::Description description);

 private:
  uint64_t session_id_;
  uint64_t version_ = 0;
  std::string last_;
};

}  // namespace sluice::interwork
