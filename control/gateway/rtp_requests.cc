#include "control/gateway/rtp_requests.h"

#include <algorithm>

#include "control/gateway/fields.h"

namespace sluice::gateway {
namespace {

using context::Invalid;
using context::Within;

absl::Status AppendCodec(const v1::Codec& codec, std::vector<MediaFormat>& formats) {
  const uint32_t type = codec.payload_type();
  // With the marker bit, 64 to 95 look like RTCP (RFC 5761 section 4).
  if (type > 127 || (type >= 64 && type <= 95)) {
    return Invalid("payload_type", "must be from 0 to 63 or from 96 to 127");
  }
  if (std::ranges::count(formats, type, &MediaFormat::payload_type) > 0) {
    return Invalid("payload_type", "is listed twice");
  }
  if (codec.name().empty() || codec.name().size() > 64)
    return Invalid("name", "must be 1 to 64 bytes");
  if (codec.clock_rate() == 0) return Invalid("clock_rate", "is required");
  if (codec.channels() > UINT8_MAX) return Invalid("channels", "is above 255");
  if (codec.parameters().size() > 512) return Invalid("parameters", "is longer than 512 bytes");
  formats.push_back({static_cast<uint8_t>(type), codec.name(), codec.clock_rate(),
                     static_cast<uint8_t>(std::max(codec.channels(), 1U)), codec.parameters()});
  return absl::OkStatus();
}

absl::Status AppendExtension(const v1::HeaderExtension& extension,
                             std::vector<rtp::Extension>& extensions) {
  if (extension.id() < 1 || extension.id() > UINT8_MAX)
    return Invalid("id", "must be from 1 to 255");
  if (std::ranges::count(extensions, extension.id(), &rtp::Extension::id) > 0) {
    return Invalid("id", "is listed twice");
  }
  if (extension.uri().empty() || extension.uri().size() > 256)
    return Invalid("uri", "must be 1 to 256 bytes");
  extensions.push_back({static_cast<uint8_t>(extension.id()), extension.uri()});
  return absl::OkStatus();
}

absl::Status AppendAppType(const v1::RtcpAppType& type, std::vector<rtp::AppType>& types) {
  if (type.name().size() != 4) return Invalid("name", "must be four ASCII characters");
  if (type.subtype() > 31) return Invalid("subtype", "is above 31");
  types.push_back({Load32(AsBytes(type.name()).data())});
  if (type.has_subtype()) types.back().subtype = type.subtype();
  return absl::OkStatus();
}

absl::Status AppendImageLimit(const v1::ImageLimit& given, std::vector<rtp::ImageLimit>& limits) {
  rtp::ImageLimit limit;
  if (given.has_payload_type()) {
    SLUICE_RETURN_IF_REFUSED(
        ReadNumber("payload_type", given.payload_type(), 0, 127, limit.payload_type.emplace()));
  }
  SLUICE_RETURN_IF_REFUSED(ReadNumber("width", given.width(), 1, UINT16_MAX, limit.width));
  SLUICE_RETURN_IF_REFUSED(ReadNumber("height", given.height(), 1, UINT16_MAX, limit.height));
  limits.push_back(limit);
  return absl::OkStatus();
}

absl::Status ReadImageLimits(const v1::Rtp& given, rtp::Media& media) {
  constexpr std::string_view kField = "remote_image_limits";
  auto& limits = media.remote_image_limits;
  SLUICE_RETURN_IF_REFUSED(
      ReadList(kField, given.remote_image_limits(), 16, AppendImageLimit, limits));
  if (!limits.empty() && media.kind != rtp::Kind::kVideo)
    return Invalid(kField, "applies only to video");
  for (size_t i = 0; i < limits.size(); ++i) {
    const std::optional<uint8_t> type = limits[i].payload_type;
    if (type && std::ranges::count(media.remote, *type, &MediaFormat::payload_type) == 0) {
      return Invalid(context::Indexed(kField, i) + ".payload_type", "is none of remote_codecs");
    }
  }
  return absl::OkStatus();
}

absl::Status ReadMedia(const v1::Rtp& given, rtp::Media& media) {
  if (given.media() == v1::MEDIA_TYPE_UNSPECIFIED) return Invalid("media", "is required");
  if (given.local_codecs().empty()) return Invalid("local_codecs", "needs at least one");
  if (given.mid().size() > 32) return Invalid("mid", "is longer than 32 bytes");
  if (given.remote_ssrcs_size() > 16) return Invalid("remote_ssrcs", "has more than 16");
  if (given.remote_ptime_ms() > 1000) return Invalid("remote_ptime_ms", "is above 1000");
  if (given.media() == v1::MEDIA_TYPE_VIDEO) media.kind = rtp::Kind::kVideo;
  if (given.media() == v1::MEDIA_TYPE_TEXT) media.kind = rtp::Kind::kText;
  media.mid = given.mid();
  media.remote_ssrcs.assign(given.remote_ssrcs().begin(), given.remote_ssrcs().end());
  if (given.remote_ptime_ms() != 0) media.remote_ptime = 1ms * given.remote_ptime_ms();
  SLUICE_RETURN_IF_REFUSED(
      ReadList("local_codecs", given.local_codecs(), 64, AppendCodec, media.local));
  SLUICE_RETURN_IF_REFUSED(
      ReadList("remote_codecs", given.remote_codecs(), 64, AppendCodec, media.remote));
  if (given.has_reserve_value() && !given.reserve_value()) {
    if (std::ranges::any_of(media.local, &MediaFormat::auxiliary)) {
      return Invalid("reserve_value", "must be true with an auxiliary payload type");
    }
    media.local.resize(1);
  }
  SLUICE_RETURN_IF_REFUSED(ReadImageLimits(given, media));
  return ReadList("header_extensions", given.header_extensions(), 32, AppendExtension,
                  media.extensions);
}

absl::Status ReadRtcp(const v1::Rtcp& rtcp, context::RtcpSpec& spec) {
  spec.policy.enabled = !rtcp.disabled();
  spec.multiplexed = rtcp.multiplexed();
  if (rtcp.has_remote_address()) {
    if (rtcp.disabled() || rtcp.multiplexed()) {
      return Invalid("remote_address", "applies only to RTCP on a port of its own");
    }
    const v1::Address& address = rtcp.remote_address();
    if (address.port() < 1 || address.port() > UINT16_MAX) {
      return Invalid("remote_address.port", "must be from 1 to 65535");
    }
    spec.remote_port = address.port();
    spec.remote_ip = IpAddress::Parse(address.ip());
    if (!address.ip().empty() && !(spec.remote_ip && spec.remote_ip->is_unicast())) {
      return Invalid("remote_address.ip", "is not a host's literal address");
    }
  }
  return ReadList("allowed_app_types", rtcp.allowed_app_types(), 16, AppendAppType,
                  spec.policy.allowed_apps);
}

absl::Status ReadKey(const v1::SdesKey& given, crypto::SrtpKey& key) {
  key.suite = std::ranges::find(kSrtpSuites, given.suite(), &SrtpSuite::name);
  if (key.suite == std::end(kSrtpSuites)) return context::NotBuilt("suite", "is not supported");
  const size_t size = key.suite->key_and_salt_size();
  if (given.key_and_salt().size() != size) {
    return Invalid("key_and_salt", "must be " + std::to_string(size) + " bytes");
  }
  key.key_and_salt = ToBytes(AsBytes(given.key_and_salt()));
  return absl::OkStatus();
}

absl::Status ReadSdes(const v1::Sdes& sdes, context::SdesSpec& spec) {
  if (sdes.has_local())
    SLUICE_RETURN_IF_REFUSED(Within("local", ReadKey(sdes.local(), spec.local.emplace())));
  return sdes.has_remote() ? Within("remote", ReadKey(sdes.remote(), spec.remote.emplace()))
                           : absl::OkStatus();
}

}  // namespace

absl::Status ReadRtpParts(const v1::Stream& stream, context::StreamSpec& spec) {
  spec.bundle_id = stream.bundle_id();
  if (const v1::StreamMode mode = stream.mode(); mode != v1::STREAM_MODE_UNSPECIFIED) {
    const bool both = mode == v1::STREAM_MODE_SEND_RECEIVE;
    spec.mode = {both || mode == v1::STREAM_MODE_SEND_ONLY,
                 both || mode == v1::STREAM_MODE_RECEIVE_ONLY};
  }
  if (stream.has_rtp())
    SLUICE_RETURN_IF_REFUSED(Within("rtp", ReadMedia(stream.rtp(), spec.rtp.emplace())));
  if (stream.has_rtcp())
    SLUICE_RETURN_IF_REFUSED(Within("rtcp", ReadRtcp(stream.rtcp(), spec.rtcp.emplace())));
  return stream.has_sdes() ? Within("sdes", ReadSdes(stream.sdes(), spec.sdes.emplace()))
                           : absl::OkStatus();
}

}  // namespace sluice::gateway
