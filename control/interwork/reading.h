#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <set>
#include <string>

#include "absl/status/statusor.h"
#include "control/interwork/circumstances.h"
#include "control/interwork/negotiation.h"
#include "control/interwork/policy.h"

// What the readers of every kind of media share. Their errors are INVALID_ARGUMENT for SDP that is
// malformed, and UNIMPLEMENTED for SDP that we cannot serve.
namespace sluice::interwork {

// One party's SDP on its way into a negotiation.
struct Reading {
  bool is_offer() const { return type == SdpType::kOffer; }

  // Turns the failure of a new medium in an offer into its refusal alone, unless it is malformed.
  absl::Status Decline(const absl::Status& status) {
    if (!absl::IsUnimplemented(status)) return status;
    refusal = std::string(status.message());
    return absl::OkStatus();
  }

  Negotiation& negotiation;
  const Policy& policy;
  const std::function<std::string(size_t)>& random_bytes;
  // The streams whose bearers have ended.
  const std::set<uint32_t>& ended;
  Party from;
  SdpType type;
  // The offer has had another answer.
  bool answered = false;
  sdp::Description description;
  // Why the latest medium was declined.
  std::string refusal;
  // Those that this SDP has made, which the gateway does not have yet.
  std::set<const Transport*> new_transports;
  Subscriber subscriber;
};

// Port 0, unless that only says that the section has its BUNDLE group's.
bool IsClosed(const sdp::Media& media);

// True for an attribute about the transport or the numbers of one leg, which never crosses to the
// other as it is.
bool StaysOnItsLeg(absl::string_view attribute);

// The "i=", "b=" and "a=" lines that cross to the other leg. A direction is not among them.
sdp::Section CrossingLines(const sdp::Section& section);

// An all-zero address: the hold of RFC 2543, unless ICE is in use (RFC 3264 section 8.4).
bool HasZeroAddress(const sdp::Description& description, const sdp::Media& media);

// The literal unicast address at which the author of `media` receives. An all-zero one stands for
// `before`, if there is one.
absl::StatusOr<SocketAddress> ReadMediaAddress(const sdp::Description& description,
                                               const sdp::Media& media,
                                               const std::optional<SocketAddress>& before);

// "a=rtcp", whose host is empty unless it is a literal unicast address.
std::optional<sdp::RtcpAddress> ReadRtcpAddress(const sdp::Media& media);

// The direction of a section or else of its session. An all-zero address receives nothing.
std::optional<sdp::Direction> ReadDirection(const sdp::Description& description,
                                            const sdp::Media& media);
void StopReceiving(std::optional<sdp::Direction>& direction);
// RFC 3264 section 6.1, for answerers that ignore directions.
void NarrowAnswer(const std::optional<sdp::Direction>& offered,
                  std::optional<sdp::Direction>& answered);

std::string UnusedMid(const Leg& leg);

// A slot for a medium that we offer: the one that it is heir to, one of its type that an earlier
// exchange left empty (RFC 3264 section 8.1), or a new last one. None before `lowest` is reused.
absl::Status TakeSlot(Leg& leg, const Medium& medium, sdp::Media outline, ptrdiff_t lowest = 0);

}  // namespace sluice::interwork
