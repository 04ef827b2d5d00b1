#pragma once

#include "control/interwork/reading.h"
#include "dataplane/base/srtp_suite.h"

namespace sluice::interwork {

// Reads all of an audio or video section but its ICE and DTLS. `before` is its leg, or null. The
// end may have no formats.
absl::StatusOr<RtpEnd> ReadRtpEnd(const Reading& reading, const sdp::Media& media,
                                  const RtpLeg* before);

}  // namespace sluice::interwork
