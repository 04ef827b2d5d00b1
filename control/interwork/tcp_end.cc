#include "control/interwork/tcp_end.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "control/interwork/tls_end.h"

namespace sluice::interwork {

sdp::Media TcpProfile::Outline() const {
  const bool msrp = payload == TcpPayload::kMsrp;
  return {.type = msrp ? "message" : "application",
          .proto = absl::StrCat(tls ? "TCP/TLS/" : "TCP/", msrp ? "MSRP" : "BFCP"),
          .formats = {"*"}};
}

v1::Transport TcpProfile::Transport() const {
  if (payload == TcpPayload::kOpaque) return v1::TRANSPORT_TCP;
  if (payload == TcpPayload::kMsrp)
    return tls ? v1::TRANSPORT_TCP_TLS_MSRP : v1::TRANSPORT_TCP_MSRP;
  return tls ? v1::TRANSPORT_TCP_TLS_BFCP : v1::TRANSPORT_TCP_BFCP;
}

std::optional<TcpProfile> TcpProfileOf(const sdp::Media& media) {
  const TcpProfile profile{media.type == "message" ? TcpPayload::kMsrp : TcpPayload::kBfcp,
                           absl::StartsWithIgnoreCase(media.proto, "TCP/TLS/")};
  const sdp::Media outline = profile.Outline();
  if (media.type != outline.type || !absl::EqualsIgnoreCase(media.proto, outline.proto)) {
    return std::nullopt;
  }
  return profile;
}

absl::StatusOr<TcpEnd> ReadTcpEnd(const Reading& reading, const sdp::Media& media,
                                  const TcpEnd* before, sdp::Setup absent, bool opaque) {
  const sdp::Description& description = reading.description;
  const auto attribute = [&](const char* name) {
    return description.ScopeOf(media, name).Attribute(name);
  };
  const absl::StatusOr<SocketAddress> address = ReadMediaAddress(
      description, media, before != nullptr ? std::optional(before->address) : std::nullopt);
  if (!address.ok()) return address.status();
  const absl::StatusOr<sdp::Setup> setup =
      sdp::ParseSetup(attribute("setup").value_or(sdp::ToString(absent)));
  if (!setup.ok()) return setup.status();
  TcpEnd end{.address = *address,
             .setup = *setup,
             .connection = absl::AsciiStrToLower(attribute("connection").value_or(""))};
  if (!absl::StartsWithIgnoreCase(media.proto, "TCP/TLS")) return end;
  auto fingerprints = ReadFingerprints(description.ScopeOf(media, "fingerprint"), "TLS");
  if (!fingerprints.ok()) return opaque ? absl::StatusOr<TcpEnd>(end) : fingerprints.status();
  end.fingerprints = *std::move(fingerprints);
  std::ranges::sort(end.fingerprints, {}, &sdp::Fingerprint::value);
  return end;
}

bool AsksForNewConnection(const Reading& reading, const TcpEnd& end) {
  // A session refresh repeats the first SDP, with its origin version and its "new".
  return end.connection == "new" && reading.description.session.Find('o') !=
                                        reading.negotiation.legs[reading.from].session.Find('o');
}

void NoteCarrier(const Reading& reading, bool tls) {
  reading.negotiation.legs[reading.from].carrier = tls ? Carrier::kTls : Carrier::kTcp;
}

bool OffersTlsToCore(const Reading& reading) {
  return reading.policy.core_carrier == Carrier::kTls ||
         reading.negotiation.legs.core.carrier == Carrier::kTls;
}

void DescribeTcpEnd(const v1::LocalStream& local, bool tls, sdp::Setup setup, sdp::Media& media) {
  media.AddAttribute("setup", sdp::ToString(setup));
  if (tls) DescribeFingerprint(local, media);
}

void WantTcpEnd(TcpProfile profile, const TcpEnd& end, TcpRole role, v1::Stream& stream) {
  SetRemoteAddress(stream, end.address);
  stream.mutable_tcp()->set_setup(role.connects ? v1::TCP_SETUP_ACTIVE : v1::TCP_SETUP_PASSIVE);
  if (!profile.tls || profile.payload == TcpPayload::kOpaque) return;
  WantTls(profile.payload == TcpPayload::kBfcp ? role.offered : role.connects, end.fingerprints,
          stream);
}

}  // namespace sluice::interwork
