#include "dataplane/rtp/picture_filter.h"

#include <algorithm>

namespace sluice::rtp {

void PictureFilter::SetMedia(const Media& media) {
  limits_ = media.remote_image_limits;
  formats_.fill(Format::kOther);
  for (const MediaFormat& format : media.remote) {
    if (format.Is("VP8")) formats_[format.payload_type] = Format::kVp8;
    if (format.Is("H264")) formats_[format.payload_type] = Format::kH264;
    for (const MediaFormat& original : media.remote) {
      if (!Repairs(format, original.payload_type)) continue;
      formats_[format.payload_type] = Format::kRetransmission;
      originals_[format.payload_type] = original.payload_type;
    }
  }
}

bool PictureFilter::Passes(ByteView packet) {
  const std::optional<Header> header = Header::Parse(packet);
  const Format format = header ? formats_[header->payload_type] : Format::kOther;
  if (format == Format::kOther) return true;
  if (format == Format::kRetransmission) {
    // It has an SSRC of its own, and is taken to repair the latest source of its format.
    const auto source =
        std::find_if(sources_.rbegin(), sources_.rend(), [&](const Source& candidate) {
          return candidate.payload_type == originals_[header->payload_type];
        });
    return source == sources_.rend() || Fits(*source);
  }
  const ByteView payload = packet.subspan(header->payload_offset, header->payload_size);
  const auto size = format == Format::kVp8 ? Vp8PictureSize(payload) : H264PictureSize(payload);
  if (size) Note(*header, *size);
  const auto source = std::ranges::find(sources_, header->ssrc, &Source::ssrc);
  return source == sources_.end() || Fits(*source);
}

void PictureFilter::Note(const Header& header, PictureSize size) {
  // A key frame that a newer one overtook, by up to a second, says nothing of what follows.
  constexpr uint32_t kLateTicks = 90'000;
  const auto known = std::ranges::find(sources_, header.ssrc, &Source::ssrc);
  if (known != sources_.end()) {
    const uint32_t age = known->timestamp - header.timestamp;
    if (age > 0 && age <= kLateTicks) return;
    sources_.erase(known);
  }
  if (sources_.size() == kMaxSources) sources_.erase(sources_.begin());
  sources_.push_back({header.ssrc, header.payload_type, header.timestamp, size});
}

bool PictureFilter::Fits(const Source& source) const {
  const auto [shorter, longer] = std::minmax(source.size.width, source.size.height);
  bool limited = false;
  for (const ImageLimit& limit : limits_) {
    if (limit.payload_type.value_or(source.payload_type) != source.payload_type) continue;
    if (shorter <= std::min(limit.width, limit.height) &&
        longer <= std::max(limit.width, limit.height)) {
      return true;
    }
    limited = true;
  }
  return !limited;
}

}  // namespace sluice::rtp
