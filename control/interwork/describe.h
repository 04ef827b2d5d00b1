#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "control/interwork/negotiation.h"

// Writers of the SDP that each party gets. INTERNAL means that the gateway's reply lacks something.
namespace sluice::interwork {

enum class SdpType { kOffer, kAnswer };

// One "m=message" section for each channel (TS 23.334 clause 5.19.6).
absl::StatusOr<sdp::Description> DescribeToCore(const Negotiation& negotiation, SdpType type);

// The client's own sections in their order (TS 23.334 clause 5.20.2.2).
absl::StatusOr<sdp::Description> DescribeToClient(const Negotiation& negotiation, SdpType type,
                                                  const std::string& tls_id);

// The "o=" line of one leg, whose version rises when the SDP changes (RFC 3264 section 8).
class Origin {
 public:
  explicit Origin(uint64_t session_id) : session_id_(session_id) {}

  // Takes a description from the writers above, whose "o=" line has the address alone.
  std::string Stamp(sdp::Description description);

 private:
  uint64_t session_id_;
  uint64_t version_ = 0;
  std::string last_;
};

}  // namespace sluice::interwork
