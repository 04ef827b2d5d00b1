#include "control/interwork/describe.h"

#include "absl/strings/match.h"
#include "control/interwork/applications.h"
#include "control/interwork/association.h"
#include "control/interwork/bfcp.h"
#include "control/interwork/forwarding.h"
#include "control/interwork/handset.h"
#include "control/interwork/msrp.h"
#include "control/interwork/rtp.h"
#include "control/interwork/tcp_media.h"
#include "control/interwork/transport.h"

namespace sluice::interwork {
namespace {

constexpr size_t kOriginLine = 1;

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
      if (line.type == 'a' && (StaysOnItsLeg(line.value) || sdp::Direction::Parse(line.value)))
        continue;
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

void DescribeInactive(const Writing& writing, SdpType type, const Slot& slot, sdp::Media& media) {
  const Medium* shown = ShownIn(writing.negotiation, slot);
  const v1::LocalStream* local = shown != nullptr ? writing.LocalOf(*shown) : nullptr;
  if (local == nullptr) return;
  media.port = local->local_connection_address().port();
  DescribeTransport(writing, type, *shown, media);
  media.AddAttribute("rtcp-mux");
  media.AddAttribute("inactive");
}

void DescribeMedium(const Writing& writing, SdpType type, uint32_t stream_id, sdp::Media& media) {
  const Negotiation& negotiation = writing.negotiation;
  if (const MsrpSession* session = Find(negotiation.msrp, stream_id)) {
    DescribeMessageSection(writing, type, *session, media);
  } else if (const BfcpSession* bfcp = Find(negotiation.bfcp, stream_id)) {
    DescribeBfcpSection(writing, *bfcp, media);
  } else if (const RtpMedium* rtp = Find(negotiation.rtp, stream_id)) {
    DescribeRtp(writing, type, *rtp, media);
  } else if (const TcpMedium* tcp = Find(negotiation.tcp, stream_id)) {
    DescribeTcp(writing, type, *tcp, media);
  } else if (const UdpMedium* udp = Find(negotiation.udp, stream_id)) {
    DescribeUdp(writing, *udp, media);
  } else {
    DescribeAssociation(writing, type, *negotiation.FindAssociation(stream_id), media);
  }
}

}  // namespace

absl::StatusOr<sdp::Description> Describe(const Writing& writing, SdpType type,
                                          const std::string& ip) {
  const Negotiation& negotiation = writing.negotiation;
  sdp::Description description{SessionLevel(negotiation.legs[Other(writing.to)].session, ip)};
  sdp::Section& session_level = description.session;
  for (const Slot& slot : negotiation.legs[writing.to].slots) {
    sdp::Media& media = description.media.emplace_back(slot.outline);
    const Medium* medium = negotiation.FindMedium(slot.stream_id);
    if (medium == nullptr || !medium->open()) {
      if (writing.to == Party::kClient) DescribeInactive(writing, type, slot, media);
      continue;
    }
    const v1::LocalStream* local = writing.LocalOf({slot.stream_id});
    if (local == nullptr) return absl::InternalError("the gateway gave no local address");
    media.port = local->local_connection_address().port();
    media.lines.clear();
    const std::optional<absl::string_view> mid = slot.outline.Attribute("mid");
    if (mid) media.AddAttribute("mid", *mid);
    if (local->ice().lite() && !session_level.Attribute("ice-lite")) {
      session_level.AddAttribute("ice-lite");
    }
    DescribeMedium(writing, type, slot.stream_id, media);
    DescribeEdgeSecurity(writing, type, slot, media);
  }
  if (writing.to == Party::kClient) DescribeBundles(negotiation, session_level);
  return description;
}

WantedStreams WantedOf(const Writing& writing) {
  WantedStreams wanted;
  for (const Association& association : writing.negotiation.associations) {
    if (association.open() && writing.to == Party::kClient) {
      WantAssociation(writing.negotiation, association, wanted);
    }
  }
  for (const Association& association : writing.negotiation.core_associations) {
    if (association.open() && writing.to == Party::kCore) {
      WantAssociation(writing.negotiation, association, wanted);
    }
  }
  for (const ApplicationChannel& channel : writing.negotiation.applications) {
    if (channel.open()) WantApplication(writing, channel, wanted);
  }
  for (const MsrpSession& session : writing.negotiation.msrp) {
    if (session.open()) WantMsrp(writing, session, wanted);
  }
  for (const BfcpSession& session : writing.negotiation.bfcp) {
    if (session.open()) WantBfcp(writing, session, wanted);
  }
  for (const RtpMedium& medium : writing.negotiation.rtp) {
    if (medium.open()) WantRtp(writing, medium, wanted);
  }
  for (const TcpMedium& medium : writing.negotiation.tcp) {
    if (medium.open()) WantTcp(writing, medium, wanted);
  }
  for (const UdpMedium& medium : writing.negotiation.udp) {
    if (medium.open()) WantUdp(writing, medium, wanted);
  }
  return wanted;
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
