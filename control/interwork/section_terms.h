#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "control/interwork/side_policy.h"
#include "control/sdp/gate_attributes.h"

namespace sluice::interwork {

// What a party's media section of any kind says of its packets.
struct SectionTerms {
  static SectionTerms Of(const sdp::Description& description, const sdp::Media& media);

  // What the party receives: "b=AS", and "b=RS" and "b=RR", which are in bits a second.
  std::optional<uint32_t> kbps;
  std::optional<uint32_t> rtcp_senders;
  std::optional<uint32_t> rtcp_receivers;
  // Of its address, unless that is a placeholder or a name.
  std::optional<IpVersion> ip_version;
  // Only with a method that can pass the gateway.
  std::optional<sdp::EcnCapability> ecn;
  bool ecn_feedback = false;
  bool ecn_summary = false;
  std::vector<sdp::ImageBound> images;
};

// For an "a=rtcp-fb" value: whether it is "nack ecn" (RFC 6679 section 6.2).
bool IsEcnFeedback(absl::string_view value);

}  // namespace sluice::interwork
