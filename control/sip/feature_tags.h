#pragma once

#include <string>

#include "absl/strings/string_view.h"

// The media feature tags of a Contact value (RFC 3840).
namespace sluice::sip {

// True if it lists features, and "webrtc-datachannel" is not among its application subtypes (RFC
// 5688). A Contact that lists none says nothing of its client.
bool LacksDataChannels(absl::string_view contact);

// Its ";+sip.app-subtype=..." as written, or nothing.
std::string AppSubtypeParameter(absl::string_view contact);

}  // namespace sluice::sip
