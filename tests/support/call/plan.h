#pragma once

#include <array>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "dataplane/base/srtp_suite.h"
#include "dataplane/context/report.h"

// A call between two parties, each with a context of its own:
//
//   party -TCP, RTP- context ==access== context -TCP, RTP- party
//        kCaller                                  kCallee
namespace sluice::testing {

enum Side : uint8_t { kCaller, kCallee };
inline constexpr Side kSides[] = {kCaller, kCallee};
inline Side Opposite(Side side) { return side == kCaller ? kCallee : kCaller; }

struct CallPlan {
  static constexpr context::TerminationId kAccess = 1, kCore = 2;
  static constexpr context::StreamId kAssociation = 1, kChat = 2, kFile = 3, kFloor = 4, kText = 5,
                                     kVoice = 6;
  static constexpr context::StreamId kReliable[] = {kChat, kFile, kFloor};
  static constexpr size_t kLargestMessage = 200'000;
  static constexpr uint8_t kTextType = 98;

  // With kBundle, DTLS keys the voice; otherwise SDES does. kTls has no text.
  enum class Access : uint8_t { kBundle, kChannels, kTls };

  struct Message {
    // After the one before.
    Duration pause;
    size_t size;
  };

  bool has_channels() const { return access != Access::kTls; }
  bool transcoded() const { return access_codec.name != "PCMU"; }
  bool RidesOnDtls(context::StreamId stream) const {
    return stream == kVoice ? access == Access::kBundle : has_channels();
  }

  // Bytes that differ with the call and with each argument.
  std::string_view Content(Side from, context::StreamId stream, size_t index, size_t size) const;

  context::TerminationSpec ReserveAccess(Side side, const std::string& realm) const;
  context::TerminationSpec ConfigureAccess(Side side, const context::ConnectionPoint& peer) const;
  context::TerminationSpec ReserveCore(
      Side side, const std::string& realm,
      const std::map<context::StreamId, SocketAddress>& party) const;

  // Distinct among the calls of a test.
  uint64_t number = 0;
  Access access = Access::kBundle;
  Side tls_client = kCaller;
  // The caller's ICE is always full.
  bool callee_is_lite = true;
  bool consent = false;
  uint64_t max_message_size = 65536;
  const SrtpSuite* sdes_suite = &kSrtpSuites[0];
  // The parties speak PCMU.
  MediaFormat access_codec{0, "PCMU", 8000};
  Duration voice_interval = 20ms;
  // These two are by side.
  std::array<bool, 2> party_listens{};
  std::array<std::map<context::StreamId, std::vector<Message>>, 2> messages;
};

}  // namespace sluice::testing
