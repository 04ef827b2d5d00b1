#include "dataplane/rtp/picture_size.h"

#include <algorithm>
#include <array>

namespace sluice::rtp {
namespace {

// The bits of a NAL unit without its emulation prevention bytes. Past the end it gives zeros.
class NalReader {
 public:
  explicit NalReader(ByteView bytes) : rest_(bytes) {}

  bool broken() const { return broken_; }
  bool Flag() {
    if (left_ == 0) NextByte();
    return (byte_ >> --left_ & 1) != 0;
  }
  uint32_t Bits(int count) {
    uint32_t value = 0;
    while (count-- > 0) value = value << 1 | (Flag() ? 1 : 0);
    return value;
  }
  // Exp-Golomb codes (ITU-T H.264 section 9.1).
  uint32_t Unsigned() {
    int zeros = 0;
    while (!broken_ && !Flag()) broken_ |= ++zeros == 32;
    return broken_ ? 0 : (1U << zeros) - 1 + Bits(zeros);
  }
  int64_t Signed() {
    const int64_t code = Unsigned();
    return code % 2 == 1 ? (code + 1) / 2 : -code / 2;
  }
  void Skip(uint64_t codes) {
    for (; codes > 0 && !broken_; --codes) Unsigned();
  }

 private:
  void NextByte() {
    if (zeros_ >= 2 && !rest_.empty() && rest_[0] == 3) {
      rest_ = rest_.subspan(1);
      zeros_ = 0;
    }
    broken_ |= rest_.empty();
    byte_ = rest_.empty() ? 0 : rest_[0];
    if (!rest_.empty()) rest_ = rest_.subspan(1);
    zeros_ = byte_ == 0 ? zeros_ + 1 : 0;
    left_ = 8;
  }

  ByteView rest_;
  uint8_t byte_ = 0;
  int left_ = 0;
  int zeros_ = 0;
  bool broken_ = false;
};

void SkipScalingList(NalReader& reader, int size) {
  int64_t scale = 8;
  for (int i = 0; i < size && scale != 0; ++i) scale = (scale + reader.Signed()) & 0xff;
}

// Returns chroma_format_idc.
uint32_t ReadChromaFormat(NalReader& reader, uint32_t profile) {
  constexpr std::array<uint32_t, 13> kHighProfiles = {100, 110, 122, 244, 44,  83, 86,
                                                      118, 128, 138, 139, 134, 135};
  if (std::ranges::count(kHighProfiles, profile) == 0) return 1;
  const uint32_t format = reader.Unsigned();
  if (format == 3) reader.Flag();  // Separate colour planes.
  reader.Skip(2);                  // Bit depths.
  reader.Flag();                   // Transform bypass.
  if (!reader.Flag()) return format;
  for (int list = 0; list < (format == 3 ? 12 : 8); ++list) {
    if (reader.Flag()) SkipScalingList(reader, list < 6 ? 16 : 64);
  }
  return format;
}

void SkipPictureOrder(NalReader& reader) {
  const uint32_t type = reader.Unsigned();
  if (type == 0) reader.Skip(1);
  if (type != 1) return;
  reader.Flag();
  reader.Skip(2);
  reader.Skip(reader.Unsigned());
}

// ITU-T H.264 sections 7.3.2.1.1 and 7.4.2.1.1.
std::optional<PictureSize> SizeInParameterSet(ByteView unit) {
  constexpr uint8_t kSequenceParameterSet = 7;
  if (unit.empty() || (unit[0] & 0x1f) != kSequenceParameterSet) return std::nullopt;
  NalReader reader(unit.subspan(1));
  const uint32_t profile = reader.Bits(24) >> 16;
  reader.Skip(1);  // Its id.
  const uint32_t chroma = ReadChromaFormat(reader, profile);
  reader.Skip(1);  // The range of frame numbers.
  SkipPictureOrder(reader);
  reader.Skip(1);  // Reference frames.
  reader.Flag();   // Gaps in frame numbers.
  int64_t width = (int64_t{reader.Unsigned()} + 1) * 16;
  int64_t height = (int64_t{reader.Unsigned()} + 1) * 16;
  const int64_t fields = reader.Flag() ? 1 : 2;
  height *= fields;
  reader.Bits(fields == 2 ? 2 : 1);  // Adaptive fields, and direct inference.
  if (reader.Flag()) {
    for (int side = 0; side < 2; ++side) {
      width -= int64_t{reader.Unsigned()} * (chroma == 1 || chroma == 2 ? 2 : 1);
    }
    for (int side = 0; side < 2; ++side)
      height -= fields * reader.Unsigned() * (chroma == 1 ? 2 : 1);
  }
  if (reader.broken() || width <= 0 || height <= 0) return std::nullopt;
  return PictureSize{static_cast<uint32_t>(std::min<int64_t>(width, UINT32_MAX)),
                     static_cast<uint32_t>(std::min<int64_t>(height, UINT32_MAX))};
}

uint64_t Area(const std::optional<PictureSize>& size) {
  return size ? uint64_t{size->width} * size->height : 0;
}

}  // namespace

std::optional<PictureSize> Vp8PictureSize(ByteView payload) {
  constexpr size_t kKeyFrameHeaderSize = 10;
  // The start of partition 0.
  if (payload.size() <= kKeyFrameHeaderSize || (payload[0] & 0x17) != 0x10) return std::nullopt;
  size_t at = 1;
  if ((payload[0] & 0x80) != 0) {
    const uint8_t present = payload[at++];
    if ((present & 0x80) != 0) at += (payload[at] & 0x80) != 0 ? 2 : 1;  // PictureID.
    if ((present & 0x40) != 0) ++at;                                     // TL0PICIDX.
    if ((present & 0x30) != 0) ++at;                                     // TID and KEYIDX.
  }
  // RFC 6386 section 9.1.
  const ByteView frame = payload.subspan(at);
  if (frame.size() < kKeyFrameHeaderSize || (frame[0] & 1) != 0 ||
      (Load32(&frame[2]) & 0xffffff) != 0x9d012a) {
    return std::nullopt;
  }
  return PictureSize{frame[6] | (frame[7] & 0x3fU) << 8, frame[8] | (frame[9] & 0x3fU) << 8};
}

std::optional<PictureSize> H264PictureSize(ByteView payload) {
  constexpr uint8_t kStapA = 24;
  if (payload.empty() || (payload[0] & 0x1f) != kStapA) return SizeInParameterSet(payload);
  std::optional<PictureSize> largest;
  for (ByteView rest = payload.subspan(1); rest.size() >= 2;) {
    const size_t size = Load16(rest.data());
    if (2 + size > rest.size()) break;
    const std::optional<PictureSize> found = SizeInParameterSet(rest.subspan(2, size));
    if (Area(found) > Area(largest)) largest = found;
    rest = rest.subspan(2 + size);
  }
  return largest;
}

}  // namespace sluice::rtp
