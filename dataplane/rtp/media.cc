#include "dataplane/rtp/media.h"

#include <algorithm>

namespace sluice::rtp {
namespace {

std::optional<uint8_t> MapRetransmission(const MediaFormat& rtx, const Media& from,
                                         const Media& to) {
  const auto original = std::ranges::find_if(from.local, [&](const MediaFormat& format) {
    return !format.auxiliary() && Repairs(rtx, format.payload_type);
  });
  if (original == from.local.end()) return std::nullopt;
  const std::optional<uint8_t> mapped = MapPayloadType(*original, from, to);
  for (const MediaFormat& format : to.remote) {
    if (mapped && Repairs(format, *mapped)) return format.payload_type;
  }
  return std::nullopt;
}

bool Reaches(const Media& from, const Media& to) {
  return std::ranges::any_of(from.local, [&](const MediaFormat& format) {
    return !format.auxiliary() && MapPayloadType(format, from, to);
  });
}

bool Transcodable(const Media& media) {
  return media.kind == Kind::kAudio &&
         std::ranges::any_of(media.local, &MediaFormat::transcodable) &&
         std::ranges::any_of(media.remote, &MediaFormat::transcodable);
}

}  // namespace

bool Repairs(const MediaFormat& rtx, uint8_t payload_type) {
  return rtx.Is("rtx") && rtx.Parameter("apt") == std::to_string(payload_type);
}

std::optional<uint8_t> MapPayloadType(const MediaFormat& format, const Media& from,
                                      const Media& to) {
  if (format.Is("rtx")) return MapRetransmission(format, from, to);
  // Redundancy and FEC embed payload types and headers, which differ between the legs.
  if (format.auxiliary() && !format.Is("telephone-event") && !format.Is("CN")) return std::nullopt;
  // Of several that match, the likest: an H.264 offer lists one profile with many constraints.
  const auto likeness = [&](const MediaFormat& other) {
    if (!format.Matches(other)) return 0;
    return 1 + (format.payload_type == other.payload_type ? 1 : 0) +
           (format.parameters == other.parameters ? 2 : 0);
  };
  const auto best = std::ranges::max_element(to.remote, {}, likeness);
  if (best == to.remote.end() || likeness(*best) == 0) return std::nullopt;
  return best->payload_type;
}

bool ShareACodec(const Media& a, const Media& b) { return Reaches(a, b) && Reaches(b, a); }

bool NeedTranscoding(const Media& a, const Media& b) {
  return Transcodable(a) && Transcodable(b) && !ShareACodec(a, b);
}

}  // namespace sluice::rtp
