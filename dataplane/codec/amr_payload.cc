#include "dataplane/codec/amr_payload.h"

#include <algorithm>
#include <array>

namespace sluice::codec {
namespace {

constexpr int kReserved = -1;
// By frame type: table 1a of TS 26.101 and of TS 26.201.
constexpr std::array<int, 16> kNarrowbandBits = {
    95, 103,       118,       134,       148,       159,       204,       244,
    39, kReserved, kReserved, kReserved, kReserved, kReserved, kReserved, 0};
constexpr std::array<int, 16> kWidebandBits = {132,       177,       253, 285, 317,       365,
                                               397,       461,       477, 40,  kReserved, kReserved,
                                               kReserved, kReserved, 0,   0};

// A table of contents entry is |F|FT|Q|, where F says that another follows.
constexpr int kEntryBits = 6;
constexpr uint8_t kFollows = 0x80;
constexpr uint8_t kTypeAndQuality = 0x7c;

int SpeechBits(ByteView frame, AmrPayload::Layout layout) {
  return (layout.wideband ? kWidebandBits : kNarrowbandBits)[AmrPayload::TypeOf(frame)];
}

uint8_t HighBits(unsigned byte, int count) { return byte & 0xff00U >> count; }

// Both move up to eight bits, held at the high end of a byte. In the octet-aligned layout each
// such field is padded to a whole byte, which is all that sets the two layouts apart.
class FieldReader {
 public:
  FieldReader(ByteView bytes, bool aligned) : bytes_(bytes), aligned_(aligned) {}

  uint8_t Read(int count) {
    const unsigned window = At(position_ / 8) << 8 | At(position_ / 8 + 1);
    const uint8_t field = HighBits(window >> (8 - position_ % 8), count);
    position_ += aligned_ ? 8 : count;
    return field;
  }
  size_t bytes_read() const { return (position_ + 7) / 8; }

 private:
  unsigned At(size_t index) const { return index < bytes_.size() ? bytes_[index] : 0; }

  const ByteView bytes_;
  const bool aligned_;
  size_t position_ = 0;
};

class FieldWriter {
 public:
  FieldWriter(Bytes& bytes, bool aligned) : bytes_(bytes), aligned_(aligned) {}

  void Write(unsigned byte, int count) {
    const uint8_t field = HighBits(byte, count);
    if (spare_ > 0) bytes_.back() |= field >> (8 - spare_);
    if (count > spare_) bytes_.push_back(static_cast<uint8_t>(field << spare_));
    spare_ = aligned_ ? 0 : (spare_ + 8 - count) % 8;
  }

 private:
  Bytes& bytes_;
  const bool aligned_;
  int spare_ = 0;
};

}  // namespace

std::optional<AmrPayload> AmrPayload::Parse(ByteView payload, Layout layout) {
  FieldReader reader(payload, layout.octet_aligned);
  AmrPayload parsed{.mode_request = static_cast<uint8_t>(reader.Read(4) >> 4)};
  for (bool follows = true; follows;) {
    const uint8_t entry = reader.Read(kEntryBits);
    follows = (entry & kFollows) != 0;
    parsed.frames.emplace_back(1, entry & kTypeAndQuality);
  }
  for (Bytes& frame : parsed.frames) {
    const int bits = SpeechBits(frame, layout);
    if (bits == kReserved || reader.bytes_read() > payload.size()) return std::nullopt;
    for (int left = bits; left > 0; left -= 8) frame.push_back(reader.Read(std::min(left, 8)));
  }
  // Section 4.5.1: a payload of another length than its table of contents implies is discarded.
  if (reader.bytes_read() != payload.size()) return std::nullopt;
  return parsed;
}

Bytes AmrPayload::Serialize(Layout layout) const {
  Bytes payload;
  FieldWriter writer(payload, layout.octet_aligned);
  writer.Write(mode_request << 4, 4);
  for (const Bytes& frame : frames) {
    const uint8_t follows = &frame == &frames.back() ? 0 : kFollows;
    writer.Write(follows | (frame[0] & kTypeAndQuality), kEntryBits);
  }
  for (const Bytes& frame : frames) {
    size_t index = 1;
    for (int left = SpeechBits(frame, layout); left > 0; left -= 8) {
      writer.Write(frame[index++], std::min(left, 8));
    }
  }
  return payload;
}

}  // namespace sluice::codec
