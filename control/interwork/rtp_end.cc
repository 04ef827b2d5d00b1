#include "control/interwork/rtp_end.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "control/interwork/codecs.h"
#include "control/interwork/text.h"
#include "control/interwork/transport.h"
#include "control/sdp/number.h"

namespace sluice::interwork {
namespace {

using absl::UnimplementedError;

// The gateway's limits.
constexpr size_t kMaxFormats = 64;
constexpr size_t kMaxParametersSize = 512;
constexpr size_t kMaxSsrcs = 16;
constexpr size_t kMaxMidSize = 32;
constexpr uint32_t kMaxPtimeMs = 1000;

bool IsOneOf(absl::string_view word, std::initializer_list<absl::string_view> words) {
  return std::ranges::any_of(words, [&](auto one) { return absl::EqualsIgnoreCase(word, one); });
}

bool IsPrintable(absl::string_view text, size_t max_size) {
  return text.size() <= max_size && std::ranges::all_of(text, absl::ascii_isprint);
}

// Feedback on a whole transport, such as transport-cc, cannot cross to separate ports.
bool Crosses(absl::string_view name, absl::string_view value) {
  return name != "rtcp-fb" ||
         IsOneOf(sdp::FirstWord(value).first, {"nack", "ccm", "goog-remb", "trr-int"});
}

// By the first word of each value: a payload type or "*".
using ByFormat = std::map<absl::string_view, std::vector<std::pair<std::string, std::string>>>;

ByFormat FormatAttributes(const sdp::Media& media) {
  ByFormat found;
  for (const char* name : {"rtpmap", "fmtp", "rtcp-fb", "imageattr", "framesize"}) {
    for (const absl::string_view value : media.Attributes(name)) {
      const auto [format, rest] = sdp::FirstWord(value);
      if (Crosses(name, rest)) found[format].emplace_back(name, rest);
    }
  }
  return found;
}

std::optional<Format> ReadFormat(absl::string_view number, ByFormat& attributes) {
  const std::optional<uint8_t> type = sdp::ParseNumber<uint8_t>(number);
  // 64 to 95 can be taken for RTCP (RFC 5761 section 4).
  if (!type || *type > 127 || (*type >= 64 && *type <= 95)) return std::nullopt;
  Format format{{.payload_type = *type}};
  std::optional<sdp::Encoding> encoding = sdp::Encoding::OfStatic(*type);
  for (auto& [name, value] : std::exchange(attributes[number], {})) {
    if (name == "rtpmap") {
      encoding = sdp::Encoding::Parse(value);
    } else if (name == "fmtp") {
      format.parameters = std::move(value);
    } else {
      format.attributes.emplace_back(name, std::move(value));
    }
  }
  if (!encoding || !IsPrintable(format.parameters, kMaxParametersSize)) return std::nullopt;
  format.name = encoding->name;
  format.clock_rate = encoding->clock_rate;
  format.channels = encoding->channels;
  return format;
}

// Redundancy and FEC embed payload types and headers, which differ between the legs.
bool CanRelay(const Format& format) {
  return !format.auxiliary() || IsOneOf(format.name, {"telephone-event", "CN", "rtx"});
}

void ReadFormats(const sdp::Media& media, RtpEnd& end) {
  ByFormat attributes = FormatAttributes(media);
  Formats all;
  for (const std::string& number : media.formats) {
    std::optional<Format> format = ReadFormat(number, attributes);
    if (!format || (media.type != "text" && !CanRelay(*format))) continue;
    if (all.size() < kMaxFormats && FindFormat(all, format->payload_type) == nullptr) {
      all.push_back(*std::move(format));
    }
  }
  if (media.type == "text") all = TextFormats(all);
  for (const Format& format : all) {
    if (!format.Is("rtx") || Repaired(all, format) != nullptr) end.formats.push_back(format);
  }
  for (const auto& [name, value] : attributes["*"]) {
    if (name != "rtpmap" && name != "fmtp") end.lines.AddAttribute(name, "* " + value);
  }
}

void ReadExtensions(const sdp::Section& section, RtpEnd& end) {
  for (const absl::string_view value : section.Attributes("extmap")) {
    const std::optional<sdp::Extmap> extension = sdp::Extmap::Parse(value);
    if (!extension || extension->id > kMaxExtensionId) continue;
    // These serve a whole transport, simulcast, or SRTP.
    const auto names = [&](const char* part) { return absl::StrContains(extension->uri, part); };
    const auto repeats = [&](const sdp::Extmap& other) {
      return other.id == extension->id || other.uri == extension->uri;
    };
    if (!names("transport-wide-cc") && !names("rtp-stream-id") && !names("video-layers") &&
        !names("rtp-hdrext:encrypt") && std::ranges::none_of(end.extensions, repeats)) {
      end.extensions.push_back(*extension);
    }
  }
}

// A browser that is told an SSRC plays no other, and phones change theirs without a word. So SSRCs
// cross only where a retransmission stream has to be tied to its source (RFC 4588 section 8.8).
void ReadSources(const sdp::Media& media, RtpEnd& end) {
  const std::vector<absl::string_view> groups = media.Attributes("ssrc-group");
  const bool cross = groups.size() == 1 && sdp::FirstWord(groups[0]).first == "FID" &&
                     std::ranges::any_of(end.formats, [](auto& one) { return one.Is("rtx"); });
  if (cross) end.lines.AddAttribute("ssrc-group", groups[0]);
  for (const absl::string_view value : media.Attributes("ssrc")) {
    const auto [number, attribute] = sdp::FirstWord(value);
    const std::optional<uint32_t> ssrc = sdp::ParseNumber<uint32_t>(number);
    if (!ssrc) continue;
    if (cross && sdp::AttributeName(attribute) == "cname") end.lines.AddAttribute("ssrc", value);
    if (end.ssrcs.size() < kMaxSsrcs && std::ranges::count(end.ssrcs, *ssrc) == 0) {
      end.ssrcs.push_back(*ssrc);
    }
  }
}

// The first that the gateway can use, and that an answer was offered.
std::optional<sdp::Crypto> ReadKey(const Reading& reading, const sdp::Media& media,
                                   const RtpLeg* before) {
  for (const absl::string_view value : media.Attributes("crypto")) {
    std::optional<sdp::Crypto> key = sdp::Crypto::Parse(value);
    if (!key) continue;
    const auto fits = [&](const SrtpSuite& suite) {
      return suite.name == key->suite && suite.key_and_salt_size() == key->key_and_salt.size();
    };
    if (std::ranges::any_of(kSrtpSuites, fits) &&
        (reading.is_offer() || std::ranges::count(before->keys, key->suite, &sdp::Crypto::suite))) {
      return key;
    }
  }
  return std::nullopt;
}

absl::Status ReadSecurity(const Reading& reading, const sdp::Media& media, const RtpLeg* before,
                          RtpEnd& end) {
  const bool client = reading.from == Party::kClient;
  end.key = ReadKey(reading, media, before);
  if (IsOneOf(media.proto, {"RTP/AVP", "RTP/AVPF"})) {
    // A key in a plain profile leaves the choice to us (RFC 8643).
    const Security wanted = before != nullptr ? before->security
                            : client          ? reading.policy.access_media
                                              : reading.policy.core_media;
    end.security = end.key && wanted == Security::kSdes ? Security::kSdes : Security::kNone;
    return absl::OkStatus();
  }
  const bool over_tcp =
      reading.policy.ice.tcp && IsOneOf(media.proto, {"TCP/DTLS/RTP/SAVP", "TCP/DTLS/RTP/SAVPF"});
  const bool secure = IsOneOf(media.proto, {"RTP/SAVP", "RTP/SAVPF"});
  if (secure && end.key) {
    end.security = Security::kSdes;
  } else if (client && (IsOneOf(media.proto, {"UDP/TLS/RTP/SAVP", "UDP/TLS/RTP/SAVPF"}) ||
                        over_tcp || (secure && HasFingerprint(reading.description, media)))) {
    end.security = Security::kDtls;
  } else {
    return UnimplementedError(secure ? "SRTP needs an a=crypto with a supported suite and no MKI"
                                     : "audio and video need RTP, SDES, or a client's DTLS-SRTP");
  }
  return absl::OkStatus();
}

absl::Status ReadPorts(const Reading& reading, const sdp::Media& media, const RtpLeg* before,
                       RtpEnd& end) {
  if (HasZeroAddress(reading.description, media) && media.port != 0) {
    end.direction.receives = false;
    if (before != nullptr && before->end) {
      end.address = before->end->address;
      end.rtcp = before->end->rtcp;
    }
    return absl::OkStatus();
  }
  const absl::StatusOr<SocketAddress> address = ReadMediaAddress(reading.description, media, {});
  if (!address.ok()) return address.status();
  end.address = *address;
  end.rtcp = ReadRtcpAddress(media);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<RtpEnd> ReadRtpEnd(const Reading& reading, const sdp::Media& media,
                                  const RtpLeg* before) {
  const sdp::Description& description = reading.description;
  RtpEnd end{.direction = sdp::Direction::Of(media).value_or(
                 sdp::Direction::Of(description.session).value_or(sdp::Direction{})),
             .lines = CrossingLines(media),
             .rtcp_mux = media.Attribute("rtcp-mux").has_value()};
  absl::Status status = ReadSecurity(reading, media, before, end);
  if (!status.ok()) return status;
  const absl::string_view mid = media.Attribute("mid").value_or("");
  if (end.security != Security::kDtls) {
    status = ReadPorts(reading, media, before, end);
  } else if (!end.rtcp_mux && sdp::BundleGroup(description, mid).empty()) {
    status = UnimplementedError("DTLS-SRTP needs a=rtcp-mux");
  } else if (!IsPrintable(mid, kMaxMidSize)) {
    status = UnimplementedError("a=mid must be at most 32 printable characters");
  }
  if (!status.ok()) return status;
  ReadFormats(media, end);
  ReadExtensions(media, end);
  ReadExtensions(description.session, end);
  ReadSources(media, end);
  end.ptime_ms = sdp::ParseNumber<uint32_t>(media.Attribute("ptime").value_or("")).value_or(0);
  if (end.ptime_ms > kMaxPtimeMs) end.ptime_ms = 0;
  return end;
}

}  // namespace sluice::interwork
