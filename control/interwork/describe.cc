#include "control/interwork/describe.h"

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "control/interwork/legs.h"

namespace sluice::interwork {
namespace {

constexpr size_t kOriginLine = 1;

absl::Status MissingAddress() { return absl::InternalError("the gateway gave no local address"); }

const v1::LocalStream* FindStream(const v1::ConnectionPoint& point, uint32_t stream_id) {
  for (const v1::LocalStream& stream : point.streams()) {
    if (stream.stream_id() == stream_id && stream.has_local_connection_address()) return &stream;
  }
  return nullptr;
}

bool IsDirection(absl::string_view attribute) {
  const absl::string_view name = sdp::AttributeName(attribute);
  return name == "sendrecv" || name == "sendonly" || name == "recvonly" || name == "inactive";
}

// Our own address, and what the far party said of the session as a whole.
sdp::Section SessionLevel(const sdp::Section& far, const std::string& ip) {
  sdp::Section session;
  session.Add('v', "0");
  session.Add('o', sdp::NetworkAddress(ip));
  const absl::string_view name = far.Find('s').value_or("");
  session.Add('s', name.empty() ? "-" : name);
  const auto copy = [&](absl::string_view types) {
    for (const sdp::Line& line : far.lines) {
      if (!absl::StrContains(types, line.type)) continue;
      if (line.type == 'a' && (StaysOnItsLeg(line.value) || IsDirection(line.value))) continue;
      session.lines.push_back(line);
    }
  };
  copy("iuep");
  session.Add('c', sdp::NetworkAddress(ip));
  copy("b");
  if (!far.Find('t')) session.Add('t', "0 0");
  copy("trza");
  return session;
}

sdp::Media Declined(const sdp::Media& offered) {
  sdp::Media media{.type = offered.type, .proto = offered.proto, .formats = {offered.formats[0]}};
  if (const auto mid = offered.Attribute("mid")) media.AddAttribute("mid", *mid);
  // Browsers want a dynamic payload type explained even in a declined section.
  for (const absl::string_view rtpmap : offered.Attributes("rtpmap")) {
    if (absl::StartsWith(rtpmap, media.formats[0] + " ")) media.AddAttribute("rtpmap", rtpmap);
  }
  return media;
}

void AddChannel(sdp::Media& media, const Channel& channel, const CoreStream& peer,
                const sdp::Section& core_session) {
  media.AddAttribute("dcmap", channel.dcmap.ToString());
  const auto embed = [&](absl::string_view attribute) {
    media.AddAttribute("dcsa", absl::StrCat(channel.dcmap.stream_id, " ", attribute));
  };
  embed("msrp-cema");
  embed(absl::StrCat("setup:", sdp::ToString(peer.msrp.setup)));
  for (const std::string& attribute : peer.msrp.attributes) embed(attribute);
  if (std::ranges::any_of(peer.msrp.attributes, IsDirection)) return;
  for (const sdp::Line& line : core_session.lines) {
    if (line.type == 'a' && IsDirection(line.value)) embed(line.value);
  }
}

void AddTransport(sdp::Media& media, const v1::LocalStream& local, sdp::Setup setup) {
  media.port = local.local_connection_address().port();
  if (local.has_ice()) {
    media.AddAttribute("ice-ufrag", local.ice().ufrag());
    media.AddAttribute("ice-pwd", local.ice().password());
    for (const std::string& candidate : local.ice().host_candidates()) {
      media.AddAttribute("candidate", candidate);
    }
    media.AddAttribute("end-of-candidates");
  }
  const v1::Fingerprint& fingerprint = local.tls().fingerprint();
  media.AddAttribute("fingerprint", fingerprint.hash_function() + " " + fingerprint.value());
  media.AddAttribute("setup", sdp::ToString(setup));
  media.AddAttribute("sctp-port", absl::StrCat(local.sctp().port()));
  media.AddAttribute("max-message-size", absl::StrCat(local.sctp().max_message_size()));
}

}  // namespace

absl::StatusOr<sdp::Description> DescribeToCore(const Negotiation& negotiation, SdpType type) {
  sdp::Description description;
  std::string ip;
  for (const Association& association : negotiation.access.associations) {
    for (const Channel& channel : association.channels) {
      sdp::Media& media = description.media.emplace_back(
          sdp::Media{.type = "message", .proto = "TCP/MSRP", .formats = {"*"}});
      const CoreStream* peer = negotiation.CoreStreamOf(channel);
      if (negotiation.core && peer == nullptr) continue;
      const v1::LocalStream* local = FindStream(negotiation.core_point, channel.stream_id);
      if (local == nullptr) return MissingAddress();
      ip = local->local_connection_address().ip();
      media.port = local->local_connection_address().port();
      for (const std::string& attribute : channel.msrp.attributes) media.Add('a', attribute);
      const bool answering = type == SdpType::kAnswer && peer != nullptr;
      media.AddAttribute(
          "setup", sdp::ToString(answering ? Opposite(peer->msrp.setup) : channel.msrp.setup));
      media.AddAttribute("msrp-cema");
    }
  }
  description.session = SessionLevel(negotiation.access.description.session, ip);
  return description;
}

absl::StatusOr<sdp::Description> DescribeToClient(const Negotiation& negotiation, SdpType type,
                                                  const std::string& tls_id) {
  const sdp::Description& offer = negotiation.access.description;
  const sdp::Section& core_session = negotiation.core->description.session;
  sdp::Description description;
  for (const sdp::Media& offered : offer.media) description.media.push_back(Declined(offered));

  for (const Association& association : negotiation.access.associations) {
    const v1::LocalStream* local = FindStream(negotiation.access_point, association.stream_id);
    if (local == nullptr) return MissingAddress();
    const std::string& ip = local->local_connection_address().ip();
    if (description.session.lines.empty()) {
      description.session = SessionLevel(core_session, ip);
      if (local->ice().lite()) description.session.AddAttribute("ice-lite");
    }
    sdp::Media& media = description.media[association.section];
    const absl::string_view mid = offer.media[association.section].Attribute("mid").value_or("");
    if (!sdp::BundleGroup(offer, mid).empty()) {
      description.session.AddAttribute("group", absl::StrCat("BUNDLE ", mid));
    }
    // An offer leaves the DTLS role open even for an association that stays (RFC 8842 section 5.5).
    AddTransport(
        media, *local,
        type == SdpType::kOffer ? sdp::Setup::kActpass : negotiation.DtlsSetup(association));
    if (!association.transport.tls_id_name.empty()) {
      media.AddAttribute(association.transport.tls_id_name, tls_id);
    }
    for (const Channel& channel : association.channels) {
      if (const CoreStream* peer = negotiation.CoreStreamOf(channel)) {
        AddChannel(media, channel, *peer, core_session);
      }
    }
  }
  return description;
}

std::string Origin::Stamp(sdp::Description description) {
  if (std::string text = description.ToString(); text != last_) {
    last_ = std::move(text);
    ++version_;
  }
  description.session.lines[kOriginLine].value.insert(
      0, absl::StrCat("- ", session_id_, " ", version_, " "));
  return description.ToString();
}

}  // namespace sluice::interwork
