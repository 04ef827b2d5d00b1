#pragma once

#include "absl/status/statusor.h"
#include "control/interwork/model.h"

// Readers of each party's SDP. INVALID_ARGUMENT is for SDP that is malformed, and UNIMPLEMENTED for
// SDP that we cannot serve.
namespace sluice::interwork {

inline constexpr size_t kMaxAssociations = 1;
inline constexpr size_t kMaxChannels = 16;
inline constexpr size_t kMaxLabelSize = 256;

// Fails unless it finds a channel that can be interworked.
absl::StatusOr<AccessLeg> ReadAccessLeg(absl::string_view text);

// The core's media sections stand for the channels of `access`, in their order. Fails if the core
// declines them all.
absl::StatusOr<CoreLeg> ReadCoreLeg(absl::string_view text, const AccessLeg& access);

// True for an attribute about the transport of one leg, which never crosses to the other.
bool StaysOnItsLeg(absl::string_view attribute);

// The literal unicast address at which the author of `media` receives.
absl::StatusOr<SocketAddress> ReadMediaAddress(const sdp::Description& description,
                                               const sdp::Media& media);

// Reads the attributes of an "m=message" section, or those that dcsa lines embed.
absl::StatusOr<MsrpEnd> ReadMsrpEnd(const sdp::Section& section, absl::string_view setup);

}  // namespace sluice::interwork
