#pragma once

#include <vector>

#include "absl/strings/string_view.h"
#include "dataplane/base/bytes.h"

// An input of the target "sip" is a byte of SipOption, and then steps: a SipAction, a byte that
// picks a flow or an earlier message, and text.
namespace sluice::fuzz {

enum SipOption : uint8_t {
  kWithCalls = 1 << 0,
  kTightLimits = 1 << 1,
  kSlowGateway = 1 << 2,
};

enum class SipAction {
  // The text comes as it is, on a SipFlow.
  kReceive,
  // With these three, the byte counts back through the messages that the proxy has sent, and the
  // text is the start of a first line, such as "200" or "BYE", then '|' and edits. They bear the
  // branches, tags and tokens that no fuzzer could guess.
  kRespond,
  // From the receiver of a message, in its dialog.
  kContinue,
  // From the core, by the Path of a REGISTER.
  kCallClient,
  // The text is edits to a message that the proxy has got, which comes again.
  kRepeat,
  // For so many seconds.
  kWait,
  // A SipFlow takes no more, or does again.
  kToggleFlow,
  kGatewayReplies,
  kGatewayRefuses,
  kBearerEnds,
};

enum class SipFlow { kWebSocketClient, kUdpClient, kUdpCore, kTcpCore };

// Gives the text to the parser, the stream framer, the readers of fields and the STUN responder.
void CheckSipReaders(absl::string_view text);
// For a message that we wrote. One that refuses a malformed request repeats its faults.
void CheckWrittenSip(absl::string_view text, bool may_be_malformed);

std::vector<Bytes> SipSeeds();

}  // namespace sluice::fuzz
