#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "control/interwork/legs.h"

namespace sluice::interwork {
namespace {

using absl::UnimplementedError;

absl::StatusOr<CoreStream> ReadCoreStream(const sdp::Description& description,
                                          const sdp::Media& media) {
  if (media.type != "message" || !absl::EqualsIgnoreCase(media.proto, "TCP/MSRP")) {
    return UnimplementedError("only m=message with TCP/MSRP is supported towards the core");
  }
  const absl::StatusOr<SocketAddress> address = ReadMediaAddress(description, media);
  if (!address.ok()) return address.status();
  // An answerer that knows no setup attribute waits for the connection (RFC 4975 section 5.4).
  absl::StatusOr<MsrpEnd> msrp = ReadMsrpEnd(
      media, description.ScopeOf(media, "setup").Attribute("setup").value_or("passive"));
  if (!msrp.ok()) return msrp.status();
  // Such a peer would connect to the client's path, and not to the gateway.
  if (msrp->setup == sdp::Setup::kActive && !media.Attribute("msrp-cema")) {
    return UnimplementedError("an active MSRP peer without a=msrp-cema is not supported");
  }
  return CoreStream{*address, *std::move(msrp)};
}

}  // namespace

bool StaysOnItsLeg(absl::string_view attribute) {
  constexpr absl::string_view kNames[] = {
      "bundle-only",   "candidate", "connection",        "crypto",           "dcmap",
      "dcsa",          "dtls-id",   "end-of-candidates", "extmap",           "extmap-allow-mixed",
      "fingerprint",   "group",     "identity",          "max-message-size", "mid",
      "msid-semantic", "msrp-cema", "remote-candidates", "sctp-port",        "setup",
      "tls-id"};
  const std::string name = absl::AsciiStrToLower(sdp::AttributeName(attribute));
  return absl::StartsWith(name, "ice-") || absl::StartsWith(name, "tra-") ||
         std::count(std::begin(kNames), std::end(kNames), name) != 0;
}

absl::StatusOr<SocketAddress> ReadMediaAddress(const sdp::Description& description,
                                               const sdp::Media& media) {
  const absl::StatusOr<std::string> host = sdp::ConnectionAddress(description, media);
  if (!host.ok()) return host.status();
  const std::optional<IpAddress> ip = IpAddress::Parse(*host);
  if (!ip || !ip->is_unicast() || media.port == 0) {
    return UnimplementedError("without ICE, c= and m= must give a unicast IP address and a port");
  }
  return SocketAddress{*ip, media.port};
}

absl::StatusOr<MsrpEnd> ReadMsrpEnd(const sdp::Section& section, absl::string_view setup) {
  const absl::StatusOr<sdp::Setup> role = sdp::ParseSetup(setup);
  if (!role.ok()) return role.status();
  if (*role == sdp::Setup::kHoldconn) return UnimplementedError("MSRP has no setup:holdconn");
  if (section.Attribute("path").value_or("").empty()) {
    return UnimplementedError("MSRP needs a path attribute");
  }
  MsrpEnd end{.setup = *role};
  for (const sdp::Line& line : section.lines) {
    if (line.type == 'a' && !StaysOnItsLeg(line.value)) end.attributes.push_back(line.value);
  }
  return end;
}

absl::StatusOr<CoreLeg> ReadCoreLeg(absl::string_view text, const AccessLeg& access) {
  absl::StatusOr<sdp::Description> description = sdp::Description::Parse(text);
  if (!description.ok()) return description.status();
  CoreLeg leg{.description = *std::move(description)};
  std::vector<uint32_t> stream_ids;
  for (const Association& association : access.associations) {
    for (const Channel& channel : association.channels) stream_ids.push_back(channel.stream_id);
  }
  if (stream_ids.size() != leg.description.media.size()) {
    return UnimplementedError("the core's SDP does not have one media section for each channel");
  }
  for (size_t i = 0; i < stream_ids.size(); ++i) {
    const sdp::Media& media = leg.description.media[i];
    if (media.port == 0) continue;
    absl::StatusOr<CoreStream> stream = ReadCoreStream(leg.description, media);
    if (!stream.ok()) return stream.status();
    leg.streams[stream_ids[i]] = *std::move(stream);
  }
  if (leg.streams.empty()) return UnimplementedError("the core declined every MSRP session");
  return leg;
}

}  // namespace sluice::interwork
