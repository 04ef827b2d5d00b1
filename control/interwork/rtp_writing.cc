#include "absl/strings/match.h"
#include "control/interwork/ecn.h"
#include "control/interwork/rtp.h"
#include "control/interwork/text.h"
#include "control/interwork/transport.h"

namespace sluice::interwork {
namespace {

void DescribeFormats(const RtpLeg& leg, sdp::Media& media) {
  for (const sdp::Extmap& extension : leg.extensions) {
    media.AddAttribute("extmap", extension.ToString());
  }
  media.formats.clear();
  for (const Format& format : leg.local) {
    const std::string& number = media.formats.emplace_back(absl::StrCat(format.payload_type));
    media.AddAttribute("rtpmap", Rtpmap(format));
    const std::string parameters = ParametersOf(format, leg.local);
    if (!parameters.empty()) media.AddAttribute("fmtp", absl::StrCat(number, " ", parameters));
    for (const auto& [name, value] : format.attributes) {
      media.AddAttribute(name, absl::StrCat(number, " ", value));
    }
  }
}

const sdp::Crypto& ChosenKey(const RtpLeg& leg) {
  return *std::ranges::find(leg.keys, leg.end->key->suite, &sdp::Crypto::suite);
}

void DescribePorts(const v1::LocalStream& local, SdpType type, const RtpLeg& leg,
                   sdp::Media& media) {
  const bool offer = type == SdpType::kOffer;
  if (offer || !leg.end->rtcp_mux) {
    media.AddAttribute("rtcp", absl::StrCat(local.local_rtcp_address().port()));
  }
  if (offer || leg.end->rtcp_mux) media.AddAttribute("rtcp-mux");
  if (leg.security != Security::kSdes) return;
  if (!leg.end) {
    for (const sdp::Crypto& key : leg.keys) media.AddAttribute("crypto", key.ToString());
    return;
  }
  sdp::Crypto key = ChosenKey(leg);
  key.tag = leg.end->key->tag;
  media.AddAttribute("crypto", key.ToString());
}

// What a party says of its own packets does not hold for those that a transcoder makes.
bool DescribesPackets(const sdp::Line& line) {
  const absl::string_view name = sdp::AttributeName(line.value);
  return line.type == 'b' || absl::EndsWith(name, "ptime") || absl::StartsWith(name, "rtcp-") ||
         absl::StartsWith(name, "ssrc");
}

void WantFormats(const Formats& formats, google::protobuf::RepeatedPtrField<v1::Codec>& codecs) {
  for (const Format& format : formats) {
    v1::Codec& codec = *codecs.Add();
    codec.set_payload_type(format.payload_type);
    codec.set_name(format.name);
    codec.set_clock_rate(format.clock_rate);
    if (format.channels > 1) codec.set_channels(format.channels);
    codec.set_parameters(ParametersOf(format, formats));
  }
}

void WantKey(const sdp::Crypto& key, v1::SdesKey& wanted) {
  wanted.set_suite(key.suite);
  wanted.set_key_and_salt(key.key_and_salt);
}

void WantPorts(const Writing& writing, const RtpMedium& medium, v1::Stream& stream) {
  const RtpLeg& leg = medium.legs[writing.to];
  if (!leg.end) return;
  const RtpEnd& end = *leg.end;
  if (end.address) SetRemoteAddress(stream, *end.address);
  if (end.rtcp_mux) {
    // Only once the stream has its RTCP port, which another fork or a later offer may need.
    stream.mutable_rtcp()->set_multiplexed(writing.LocalOf(medium) != nullptr);
  } else if (end.rtcp) {
    SetRtcpAddress(stream, *end.rtcp);
  }
  if (leg.security != Security::kSdes) return;
  WantKey(ChosenKey(leg), *stream.mutable_sdes()->mutable_local());
  WantKey(*end.key, *stream.mutable_sdes()->mutable_remote());
}

}  // namespace

std::string Rtpmap(const MediaFormat& format) {
  return absl::StrCat(format.payload_type, " ",
                      sdp::Encoding{format.name, format.clock_rate, format.channels}.ToString());
}

v1::StreamMode ModeOf(sdp::Direction near, sdp::Direction far) {
  const bool receives = near.sends && far.receives;
  if (near.receives && far.sends) {
    return receives ? v1::STREAM_MODE_SEND_RECEIVE : v1::STREAM_MODE_SEND_ONLY;
  }
  return receives ? v1::STREAM_MODE_RECEIVE_ONLY : v1::STREAM_MODE_INACTIVE;
}

void SetRtcpAddress(v1::Stream& stream, const sdp::RtcpAddress& address) {
  stream.mutable_rtcp()->mutable_remote_address()->set_ip(address.host);
  stream.mutable_rtcp()->mutable_remote_address()->set_port(address.port);
}

void DescribeRtp(const Writing& writing, SdpType type, const RtpMedium& medium, sdp::Media& media) {
  const RtpLeg& leg = medium.legs[writing.to];
  const RtpEnd& far = *medium.legs[Other(writing.to)].end;
  const bool transcoded = medium.transcoded && (type == SdpType::kAnswer || medium.own_offer);
  if (leg.security == Security::kDtls) {
    DescribeTransport(writing, type, medium, media);
    media.AddAttribute("rtcp-mux");
    // Without it a browser's track belongs to no stream that a page could play.
    if (!far.lines.Attribute("msid")) {
      media.AddAttribute("msid", absl::StrCat(writing.random, " ", writing.TokenOf(medium)));
    }
  } else {
    DescribePorts(*writing.LocalOf(medium), type, leg, media);
    // For a terminal that gives feedback only in AVPF, that is offered too (RFC 5939).
    if (!medium.audio && !medium.text && !leg.end) {
      media.AddAttribute("tcap", absl::StrCat("1 ", media.proto, "F"));
      media.AddAttribute("pcfg", "1 t=1");
    }
  }
  DescribeFormats(leg, media);
  for (const sdp::Line& line : far.lines.lines) {
    if (!transcoded || !DescribesPackets(line)) media.lines.push_back(line);
  }
  DescribeEcn(writing, type, medium, media);
  media.AddAttribute(far.direction.ToString());
  std::ranges::stable_partition(media.lines, [](const auto& line) { return line.type != 'a'; });
}

void WantRtp(const Writing& writing, const RtpMedium& medium, WantedStreams& wanted) {
  if (medium.in_channel() && writing.to == Party::kClient) return WantTextChannel(medium, wanted);
  const RtpLeg& leg = medium.legs[writing.to];
  const bool dtls = leg.security == Security::kDtls;
  WantedStream& added = Want(wanted, medium.stream_id,
                             dtls                              ? v1::TRANSPORT_UDP_DTLS_SRTP
                             : leg.security == Security::kSdes ? v1::TRANSPORT_SRTP
                                                               : v1::TRANSPORT_RTP);
  v1::Stream& stream = added.stream;
  v1::Rtcp& rtcp = *stream.mutable_rtcp();
  for (const RtcpAppType& type : writing.policy.rtcp_app_types) {
    v1::RtcpAppType& allowed = *rtcp.add_allowed_app_types();
    allowed.set_name(type.name);
    if (type.subtype) allowed.set_subtype(*type.subtype);
  }
  v1::Rtp& rtp = *stream.mutable_rtp();
  rtp.set_media(medium.audio  ? v1::MEDIA_TYPE_AUDIO
                : medium.text ? v1::MEDIA_TYPE_TEXT
                              : v1::MEDIA_TYPE_VIDEO);
  WantFormats(leg.local, *rtp.mutable_local_codecs());
  WantFormats(leg.spare_local, *rtp.mutable_local_codecs());
  WantFormats(leg.remote, *rtp.mutable_remote_codecs());
  WantFormats(leg.spare_remote, *rtp.mutable_remote_codecs());
  for (const sdp::Extmap& extension : leg.extensions) {
    v1::HeaderExtension& mapped = *rtp.add_header_extensions();
    mapped.set_id(extension.id);
    mapped.set_uri(extension.uri);
  }
  if (dtls) {
    WantTransport(writing.negotiation, medium, added);
    rtcp.set_multiplexed(true);
    if (const Slot* slot = Find(writing.negotiation.legs.client.slots, medium.stream_id)) {
      rtp.set_mid(std::string(slot->outline.Attribute("mid").value_or("")));
    }
  } else {
    WantPorts(writing, medium, stream);
  }
  if (!leg.end) return;
  if (dtls) rtp.mutable_remote_ssrcs()->Add(leg.end->ssrcs.begin(), leg.end->ssrcs.end());
  rtp.set_remote_ptime_ms(leg.end->ptime_ms);
  const std::optional<RtpEnd>& far = medium.legs[Other(writing.to)].end;
  if (far) stream.set_mode(ModeOf(leg.end->direction, far->direction));
}

}  // namespace sluice::interwork
