#include "control/interwork/reading.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace sluice::interwork {

bool IsClosed(const sdp::Media& media) {
  return media.port == 0 && !media.Attribute("bundle-only");
}

bool StaysOnItsLeg(absl::string_view attribute) {
  constexpr absl::string_view kNames[] = {"bundle-only", "candidate",
                                          "connection",  "crypto",
                                          "dcmap",       "dcsa",
                                          "dtls-id",     "end-of-candidates",
                                          "extmap",      "extmap-allow-mixed",
                                          "fingerprint", "group",
                                          "identity",    "max-message-size",
                                          "mid",         "msid-semantic",
                                          "msrp-cema",   "remote-candidates",
                                          "sctp-init",   "sctp-port",
                                          "sctpmap",     "setup",
                                          "tls-id"};
  constexpr absl::string_view kRtpNames[] = {
      "3ge2ae",   "acap",      "acfg", "cryptex",    "fmtp",    "framesize", "imageattr",
      "key-mgmt", "pcfg",      "rid",  "rtcp",       "rtcp-fb", "rtcp-mux",  "rtcp-mux-only",
      "rtpmap",   "simulcast", "ssrc", "ssrc-group", "tcap",    "zrtp-hash"};
  const std::string name = absl::AsciiStrToLower(sdp::AttributeName(attribute));
  return absl::StartsWith(name, "ice-") || absl::StartsWith(name, "tra-") ||
         std::count(std::begin(kNames), std::end(kNames), name) != 0 ||
         std::count(std::begin(kRtpNames), std::end(kRtpNames), name) != 0;
}

sdp::Section CrossingLines(const sdp::Section& section) {
  sdp::Section crossing;
  for (const sdp::Line& line : section.lines) {
    if (line.type == 'a' ? !StaysOnItsLeg(line.value) && !sdp::Direction::Parse(line.value)
                         : line.type == 'i' || line.type == 'b') {
      crossing.lines.push_back(line);
    }
  }
  return crossing;
}

bool HasZeroAddress(const sdp::Description& description, const sdp::Media& media) {
  const absl::StatusOr<std::string> host = sdp::ConnectionAddress(description, media);
  return host.ok() && (*host == "0.0.0.0" || *host == "::");
}

absl::StatusOr<SocketAddress> ReadMediaAddress(const sdp::Description& description,
                                               const sdp::Media& media,
                                               const std::optional<SocketAddress>& before) {
  if (before && HasZeroAddress(description, media)) return *before;
  const absl::StatusOr<std::string> host = sdp::ConnectionAddress(description, media);
  if (!host.ok()) return host.status();
  const std::optional<IpAddress> ip = IpAddress::Parse(*host);
  if (!ip || !ip->is_unicast() || media.port == 0) {
    return absl::UnimplementedError(
        "without ICE, c= and m= must give a unicast IP address and a port");
  }
  return SocketAddress{*ip, media.port};
}

std::optional<sdp::RtcpAddress> ReadRtcpAddress(const sdp::Media& media) {
  std::optional<sdp::RtcpAddress> rtcp =
      sdp::RtcpAddress::Parse(media.Attribute("rtcp").value_or(""));
  if (rtcp) {
    const std::optional<IpAddress> ip = IpAddress::Parse(rtcp->host);
    rtcp->host = ip && ip->is_unicast() ? ip->ToString() : "";
  }
  return rtcp;
}

std::optional<sdp::Direction> ReadDirection(const sdp::Description& description,
                                            const sdp::Media& media) {
  std::optional<sdp::Direction> direction = sdp::Direction::Of(media);
  if (!direction) direction = sdp::Direction::Of(description.session);
  if (HasZeroAddress(description, media)) StopReceiving(direction);
  return direction;
}

void StopReceiving(std::optional<sdp::Direction>& direction) {
  direction = {.sends = direction.value_or(sdp::Direction{}).sends, .receives = false};
}

void NarrowAnswer(const std::optional<sdp::Direction>& offered,
                  std::optional<sdp::Direction>& answered) {
  if (!offered || offered == sdp::Direction{}) return;
  const sdp::Direction said = answered.value_or(sdp::Direction{});
  answered = {.sends = said.sends && offered->receives,
              .receives = said.receives && offered->sends};
}

std::string UnusedMid(const Leg& leg) {
  for (size_t number = leg.slots.size();; ++number) {
    std::string mid = absl::StrCat(number);
    const auto has_it = [&](const Slot& slot) { return slot.outline.Attribute("mid") == mid; };
    if (std::ranges::none_of(leg.slots, has_it)) return mid;
  }
}

absl::Status TakeSlot(Leg& leg, const Medium& medium, sdp::Media outline, ptrdiff_t lowest) {
  // A browser takes the first section of a BUNDLE group for its transport, so none goes before
  // that.
  auto first = std::ranges::find_if(leg.slots, &Slot::stream_id);
  if (first == leg.slots.end() || !outline.Attribute("mid")) first = leg.slots.begin();
  first = std::max(first, leg.slots.begin() + lowest);
  auto slot = std::ranges::find(leg.slots, medium.stream_id, &Slot::heir);
  if (slot == leg.slots.end()) {
    slot = std::find_if(first, leg.slots.end(), [&](const Slot& candidate) {
      return candidate.stream_id == 0 && candidate.outline.type == outline.type;
    });
  }
  if (slot == leg.slots.end()) {
    if (leg.slots.size() == sdp::Description::kMaxMedia) {
      return absl::UnimplementedError("the other party's SDP has no room for a media section");
    }
    slot = leg.slots.emplace(slot);
  }
  *slot = {medium.stream_id, std::move(outline)};
  return absl::OkStatus();
}

}  // namespace sluice::interwork
