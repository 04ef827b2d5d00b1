#pragma once

#include <vector>

#include "absl/strings/string_view.h"
#include "dataplane/base/bytes.h"

// An input of the target "sdp" is a word of SdpPolicyBit, and then steps: an SdpAction, a byte of
// SdpFlag, and text.
namespace sluice::fuzz {

enum SdpPolicyBit : uint32_t {
  kPassDtls = 1 << 0,
  kTerminateDtls = 1 << 1,
  kWebSocket = 1 << 2,
  kRepository = 1 << 3,
  kGateElements = 1 << 4,
  kFullIce = 1 << 5,
  kAwareMsrp = 1 << 6,
  kOfferNoIce = 1 << 7,
  kOfferNoBundle = 1 << 8,
  kAccessSdes = 1 << 9,
  kAccessPlain = 1 << 10,
  kAccessTls = 1 << 11,
  kCoreSdes = 1 << 12,
  kCoreTls = 1 << 13,
  kPassiveTcp = 1 << 14,
  kEndToEndSrtp = 1 << 15,
  kNoLaterMedia = 1 << 16,
  kEcnEndpoint = 1 << 17,
};

enum class SdpAction {
  kOffer,
  kAnswer,
  kAnswerFirstOffer,
  kCommit,
  kRollback,
  kOwnOffer,
  // The text's bytes are a stream id, an event type and a termination id.
  kEvent,
  kPriority,
  kAnswered,
};

enum SdpFlag : uint8_t {
  // There are two sessions, so that one can read what the other wrote.
  kSecondSession = 1 << 0,
  kCoreParty = 1 << 1,
  // The text is edits to the last SDP that a session wrote, or with both flags the last but one.
  kEditsOutput = 1 << 2,
  // The text is edits to the first SDP that a session read.
  kEditsFirstInput = 1 << 3,
  kGatewayRefuses = 1 << 4,
};

// Gives the text to the SDP model, and each of its values to the reader of its attribute.
void CheckSdpReaders(absl::string_view text);

std::vector<Bytes> SdpSeeds();

}  // namespace sluice::fuzz
