#include <algorithm>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "control/interwork/legs.h"
#include "control/sdp/number.h"

namespace sluice::interwork {
namespace {

using absl::InvalidArgumentError;
using absl::UnimplementedError;

bool IsAssociation(const sdp::Media& media) {
  return media.type == "application" && absl::EqualsIgnoreCase(media.proto, "UDP/DTLS/SCTP") &&
         media.formats[0] == "webrtc-datachannel" &&
         (media.port != 0 || media.Attribute("bundle-only"));
}

// A transport attribute stands in its own section, in the first of its BUNDLE group (RFC 9143
// section 7.1.3), or at session level.
const sdp::Section& TransportScope(const sdp::Description& description, const sdp::Media& media,
                                   absl::string_view name) {
  if (media.Attribute(name)) return media;
  const std::vector<std::string> group =
      sdp::BundleGroup(description, media.Attribute("mid").value_or(""));
  for (const sdp::Media& other : description.media) {
    if (!group.empty() && other.Attribute("mid") == group[0]) {
      return description.ScopeOf(other, name);
    }
  }
  return description.session;
}

std::optional<absl::string_view> TransportAttribute(const sdp::Description& description,
                                                    const sdp::Media& media,
                                                    absl::string_view name) {
  return TransportScope(description, media, name).Attribute(name);
}

// RFC 8839 section 5.4 has the lengths. Endpoints stray from its alphabet.
bool IsIceToken(absl::string_view text, size_t min_size) {
  return text.size() >= min_size && text.size() <= 256 &&
         std::ranges::all_of(text, absl::ascii_isgraph);
}

absl::Status ReadIce(const sdp::Description& description, const sdp::Media& media,
                     AssociationTransport& transport) {
  const auto ufrag = TransportAttribute(description, media, "ice-ufrag");
  const auto password = TransportAttribute(description, media, "ice-pwd");
  if (!ufrag && !password) {
    const absl::StatusOr<SocketAddress> address = ReadMediaAddress(description, media);
    if (address.ok()) transport.address = *address;
    return address.status();
  }
  transport.ice_ufrag = std::string(ufrag.value_or(""));
  transport.ice_password = std::string(password.value_or(""));
  if (!IsIceToken(transport.ice_ufrag, 4) || !IsIceToken(transport.ice_password, 22)) {
    return InvalidArgumentError(
        "ICE needs a=ice-ufrag of 4 to 256 characters and a=ice-pwd of 22 to 256");
  }
  if (description.session.Attribute("ice-lite")) {
    return UnimplementedError("the gateway is ICE-lite, so the client must do full ICE or none");
  }
  return absl::OkStatus();
}

absl::Status ReadDtls(const sdp::Description& description, const sdp::Media& media,
                      Association& association) {
  AssociationTransport& transport = association.transport;
  for (const absl::string_view value :
       TransportScope(description, media, "fingerprint").Attributes("fingerprint")) {
    absl::StatusOr<sdp::Fingerprint> fingerprint = sdp::Fingerprint::Parse(value);
    if (!fingerprint.ok()) return fingerprint.status();
    if (fingerprint->HasKnownHash()) transport.fingerprints.push_back(*std::move(fingerprint));
  }
  if (transport.fingerprints.empty()) {
    return UnimplementedError("DTLS needs an a=fingerprint with SHA-1 or SHA-2");
  }
  for (const char* name : {"dtls-id", "tls-id"}) {
    if (const auto id = TransportAttribute(description, media, name)) {
      transport.tls_id_name = name;
      transport.tls_id = std::string(*id);
    }
  }
  // The default is that of RFC 4145 section 4.1.
  const absl::StatusOr<sdp::Setup> setup =
      sdp::ParseSetup(TransportAttribute(description, media, "setup").value_or("active"));
  if (!setup.ok()) return setup.status();
  if (*setup == sdp::Setup::kHoldconn) return UnimplementedError("DTLS has no setup:holdconn");
  association.dtls_setup = *setup;
  return absl::OkStatus();
}

absl::Status ReadSctp(const sdp::Media& media, AssociationTransport& transport) {
  transport.sctp_port =
      sdp::ParseNumber<uint16_t>(media.Attribute("sctp-port").value_or("")).value_or(0);
  if (transport.sctp_port == 0) return InvalidArgumentError("a=sctp-port must be from 1 to 65535");
  if (const auto size = media.Attribute("max-message-size")) {
    transport.max_message_size = sdp::ParseNumber<uint64_t>(*size);
    if (!transport.max_message_size) return InvalidArgumentError("a=max-message-size is no number");
  }
  return absl::OkStatus();
}

// RFC 8873 sections 4.3 and 4.4.
absl::StatusOr<MsrpEnd> ReadMsrpChannel(const sdp::Dcmap& dcmap, const sdp::Section& embedded) {
  if (!absl::EqualsIgnoreCase(dcmap.subprotocol, "msrp")) {
    return UnimplementedError("only the subprotocol msrp is supported");
  }
  if (!dcmap.ordered || dcmap.max_retr || dcmap.max_time) {
    return UnimplementedError("MSRP needs an ordered and reliable channel");
  }
  if (dcmap.label.size() > kMaxLabelSize) {
    return UnimplementedError(absl::StrCat("the label is over ", kMaxLabelSize, " bytes"));
  }
  const std::optional<absl::string_view> setup = embedded.Attribute("setup");
  if (!setup) return UnimplementedError("MSRP needs a setup attribute in a=dcsa");
  return ReadMsrpEnd(embedded, *setup);
}

// Leaves out the channels that we cannot serve, with the last one's reason in `refusal`.
absl::StatusOr<std::vector<Channel>> ReadChannels(const sdp::Media& media, std::string& refusal) {
  std::map<uint16_t, sdp::Section> embedded;
  for (const absl::string_view value : media.Attributes("dcsa")) {
    const absl::StatusOr<sdp::Dcsa> dcsa = sdp::Dcsa::Parse(value);
    if (!dcsa.ok()) return dcsa.status();
    embedded[dcsa->stream_id].Add('a', dcsa->attribute);
  }
  std::vector<Channel> channels;
  std::set<uint16_t> seen;
  for (const absl::string_view value : media.Attributes("dcmap")) {
    absl::StatusOr<sdp::Dcmap> dcmap = sdp::Dcmap::Parse(value);
    if (!dcmap.ok()) return dcmap.status();
    const std::string name = absl::StrCat("a=dcmap:", dcmap->stream_id);
    if (!seen.insert(dcmap->stream_id).second) return InvalidArgumentError(name + " is repeated");
    absl::StatusOr<MsrpEnd> msrp = ReadMsrpChannel(*dcmap, embedded[dcmap->stream_id]);
    if (!msrp.ok()) {
      refusal = absl::StrCat(name, ": ", msrp.status().message());
      if (absl::IsInvalidArgument(msrp.status())) return InvalidArgumentError(refusal);
    } else if (channels.size() < kMaxChannels) {
      channels.push_back({.dcmap = *std::move(dcmap), .msrp = *std::move(msrp)});
    }
  }
  return channels;
}

}  // namespace

absl::StatusOr<AccessLeg> ReadAccessLeg(absl::string_view text) {
  absl::StatusOr<sdp::Description> description = sdp::Description::Parse(text);
  if (!description.ok()) return description.status();
  AccessLeg leg{.description = *std::move(description)};
  std::string refusal = "the SDP has no UDP/DTLS/SCTP section with an a=dcmap for MSRP";
  uint32_t last_stream_id = 0;
  for (size_t i = 0; i < leg.description.media.size(); ++i) {
    const sdp::Media& media = leg.description.media[i];
    if (!IsAssociation(media) || leg.associations.size() == kMaxAssociations) continue;
    absl::StatusOr<std::vector<Channel>> channels = ReadChannels(media, refusal);
    if (!channels.ok()) return channels.status();
    if (channels->empty()) continue;

    Association association{
        .section = i, .stream_id = ++last_stream_id, .channels = *std::move(channels)};
    for (Channel& channel : association.channels) channel.stream_id = ++last_stream_id;
    absl::Status status = ReadDtls(leg.description, media, association);
    status.Update(ReadIce(leg.description, media, association.transport));
    status.Update(ReadSctp(media, association.transport));
    if (!status.ok()) return status;
    leg.associations.push_back(std::move(association));
  }
  if (leg.associations.empty()) return UnimplementedError(refusal);
  return leg;
}

}  // namespace sluice::interwork
