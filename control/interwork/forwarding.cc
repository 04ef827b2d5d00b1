#include "control/interwork/forwarding.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "control/interwork/handset.h"
#include "control/interwork/rtp.h"

namespace sluice::interwork {
namespace {

bool IsListed(absl::string_view word, std::initializer_list<absl::string_view> words) {
  return std::ranges::count(words, absl::AsciiStrToLower(word)) != 0;
}

bool HasSrtpProfile(const sdp::Media& media) {
  return IsListed(media.proto, {"rtp/savp", "rtp/savpf"});
}

bool CanBeForwarded(const sdp::Line& line, bool tcp) {
  if (line.type != 'a') return line.type != 'c';
  const absl::string_view name = sdp::AttributeName(line.value);
  return !sdp::Direction::Parse(line.value) && !absl::StartsWithIgnoreCase(name, "ice-") &&
         !absl::StartsWithIgnoreCase(name, "tra-") &&
         !IsListed(name, {"3ge2ae", "altc", "bundle-only", "candidate", "end-of-candidates", "mid",
                          "remote-candidates", "rtcp"}) &&
         !(tcp && IsListed(name, {"setup", "connection"}));
}

// Our session level has none of these, as it also holds for sections that end at the gateway.
bool IsInherited(const sdp::Line& line, const sdp::Media& media) {
  const absl::string_view name = sdp::AttributeName(line.value);
  if (line.type != 'a' || media.Attribute(name)) return false;
  if (HasSrtpProfile(media)) return IsListed(name, {"key-mgmt", "extmap"});
  return absl::StrContains(absl::AsciiStrToLower(media.proto), "tls") &&
         IsListed(name, {"fingerprint", "setup", "connection", "tls-id"});
}

bool IsEndToEndSrtp(const Reading& reading, const sdp::Media& media, const Slot& slot) {
  if (!reading.policy.end_to_end_srtp || !HasSrtpProfile(media) ||
      RequestsEdgeSecurity(reading, media)) {
    return false;
  }
  const RtpMedium* ended_here = Find(reading.negotiation.rtp, slot.stream_id);
  if (ended_here != nullptr && ended_here->legs[reading.from].security != Security::kNone) {
    return false;
  }
  return media.Attribute("crypto") ||
         reading.description.ScopeOf(media, "key-mgmt").Attribute("key-mgmt");
}

absl::StatusOr<UdpEnd> ReadUdpEnd(const Reading& reading, const sdp::Media& media,
                                  const UdpMedium* before) {
  const sdp::Description& description = reading.description;
  UdpEnd end{.section = media, .direction = ReadDirection(description, media)};
  end.section.lines = ForwardedLines(description, media).lines;
  if (HasZeroAddress(description, media)) {
    if (before != nullptr && before->ends[reading.from]) {
      end.address = before->ends[reading.from]->address;
      end.rtcp = before->ends[reading.from]->rtcp;
    }
    return end;
  }
  const absl::StatusOr<SocketAddress> address = ReadMediaAddress(description, media, {});
  if (!address.ok()) return address.status();
  end.address = *address;
  end.rtcp = ReadRtcpAddress(media);
  return end;
}

bool CarriesTheSame(const sdp::Media& a, const sdp::Media& b) {
  return a.type == b.type &&
         (absl::EqualsIgnoreCase(a.proto, b.proto) || (HasSrtpProfile(a) && HasSrtpProfile(b)));
}

bool Multiplexes(const std::optional<UdpEnd>& end) {
  return end && end->section.Attribute("rtcp-mux");
}

void WantRtcpAndMode(const Writing& writing, const UdpMedium& medium, v1::Stream& stream) {
  v1::Rtcp& rtcp = *stream.mutable_rtcp();
  const std::optional<UdpEnd>& near = medium.ends[writing.to];
  const std::optional<UdpEnd>& far = medium.ends[Other(writing.to)];
  if (!near || !far) return;
  if (Multiplexes(near) && Multiplexes(far)) {
    // Only once the stream has its RTCP port, which another fork or a later offer may need.
    rtcp.set_multiplexed(writing.LocalOf(medium) != nullptr);
  } else if (near->rtcp) {
    SetRtcpAddress(stream, *near->rtcp);
  }
  stream.set_mode(ModeOf(near->direction.value_or(sdp::Direction{}),
                         far->direction.value_or(sdp::Direction{})));
}

}  // namespace

sdp::Section ForwardedLines(const sdp::Description& description, const sdp::Media& media) {
  sdp::Section section = media;
  std::ranges::copy_if(description.session.lines, std::back_inserter(section.lines),
                       [&](const sdp::Line& line) { return IsInherited(line, media); });
  const bool tcp = absl::StartsWithIgnoreCase(media.proto, "TCP");
  std::erase_if(section.lines, [&](const sdp::Line& line) { return !CanBeForwarded(line, tcp); });
  return section;
}

void DescribeFarLines(const sdp::Section& lines, const std::optional<sdp::Direction>& direction,
                      sdp::Media& media) {
  media.lines.insert(media.lines.end(), lines.lines.begin(), lines.lines.end());
  if (direction) media.AddAttribute(direction->ToString());
  std::ranges::stable_partition(media.lines, [](const auto& line) { return line.type != 'a'; });
}

bool IsForwardedUdp(const Reading& reading, const sdp::Media& media, const Slot& slot) {
  const bool known = Find(reading.negotiation.udp, slot.stream_id) != nullptr;
  if (media.port == 0 || (reading.from == Party::kCore && !known && !ClientIsHandset(reading)))
    return false;
  return IsListed(media.proto, {"udptl", "udp/tls/udptl", "udp/bfcp", "udp/tls/bfcp"}) ||
         IsEndToEndSrtp(reading, media, slot);
}

absl::Status ReadUdpOffer(Reading& reading, const sdp::Media& media, Slot& slot) {
  Negotiation& negotiation = reading.negotiation;
  UdpMedium* medium = Find(negotiation.udp, slot.stream_id);
  if (medium != nullptr && !CarriesTheSame(medium->ends[reading.from]->section, media)) {
    medium = nullptr;
  }
  absl::StatusOr<UdpEnd> end = ReadUdpEnd(reading, media, medium);
  if (RequestsEdgeSecurity(reading, media)) {
    end = absl::UnimplementedError("a=3ge2ae is supported only for SDES, MSRP and BFCP over TCP");
  }
  if (!end.ok()) return slot.stream_id != 0 ? end.status() : reading.Decline(end.status());
  if (medium == nullptr) {
    medium = &negotiation.udp.emplace_back(UdpMedium{{negotiation.NewStreamId()}});
    medium->rtp = HasSrtpProfile(media);
  }
  NoteHandset(reading);
  medium->fate = Fate::kOpen;
  medium->ends[reading.from] = *std::move(end);
  slot.stream_id = medium->stream_id;
  return absl::OkStatus();
}

absl::Status ReadUdpAnswer(Reading& reading, const sdp::Media& media, const Slot& slot) {
  if (media.port == 0) return absl::OkStatus();
  UdpMedium& medium = *Find(reading.negotiation.udp, slot.stream_id);
  const UdpEnd& offered = *medium.ends[Other(reading.from)];
  if (!CarriesTheSame(offered.section, media)) {
    return absl::UnimplementedError(
        "the answer has other media or another transport than the offer");
  }
  absl::StatusOr<UdpEnd> end = ReadUdpEnd(reading, media, &medium);
  if (!end.ok()) return end.status();
  NarrowAnswer(offered.direction, end->direction);
  NoteHandset(reading);
  medium.fate = Fate::kOpen;
  medium.ends[reading.from] = *std::move(end);
  return absl::OkStatus();
}

void DescribeUdp(const Writing& writing, const UdpMedium& medium, sdp::Media& media) {
  const UdpEnd& far = *medium.ends[Other(writing.to)];
  media.proto = far.section.proto;
  media.formats = far.section.formats;
  DescribeFarLines(far.section, far.direction, media);
  if (medium.rtp && far.rtcp) {
    media.AddAttribute("rtcp", absl::StrCat(writing.LocalOf(medium)->local_rtcp_address().port()));
  }
}

void WantUdp(const Writing& writing, const UdpMedium& medium, WantedStreams& wanted) {
  v1::Stream& stream = Want(wanted, medium.stream_id, v1::TRANSPORT_UDP).stream;
  const std::optional<UdpEnd>& near = medium.ends[writing.to];
  if (near && near->address) SetRemoteAddress(stream, *near->address);
  // The others need both directions even on hold, for a handshake or for acknowledgements.
  if (medium.rtp) WantRtcpAndMode(writing, medium, stream);
}

}  // namespace sluice::interwork
