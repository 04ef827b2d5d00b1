#include "dataplane/tcp/segment.h"

#include <algorithm>

namespace sluice::tcp {
namespace {

constexpr size_t kHeaderSize = 20;

enum OptionKind : uint8_t {
  kEndOfOptions = 0,
  kNoOperation = 1,
  kMss = 2,
  kWindowScale = 3,
  kSackPermitted = 4,
  kSack = 5,
};

bool ParseOption(uint8_t kind, ByteView value, Segment& segment) {
  switch (kind) {
    case kMss:
      if (value.size() != 2) return false;
      segment.offer.mss = Load16(value.data());
      return true;
    case kWindowScale:
      if (value.size() != 1) return false;
      segment.offer.window_scale = std::min(value[0], kMaxWindowScale);  // RFC 7323 section 2.3
      return true;
    case kSackPermitted:
      segment.offer.sack_permitted = true;
      return value.empty();
    case kSack:
      for (; value.size() >= 8 && segment.sack_count < kMaxSackBlocks; value = value.subspan(8)) {
        segment.sack[segment.sack_count++] = {Load32(value.data()), Load32(value.data() + 4)};
      }
      return value.empty();
    default:
      return true;
  }
}

bool ParseOptions(ByteView options, Segment& segment) {
  while (!options.empty() && options[0] != kEndOfOptions) {
    size_t size = 1;
    if (options[0] != kNoOperation) {
      if (options.size() < 2) return false;
      size = options[1];
      if (size < 2 || size > options.size()) return false;
      if (!ParseOption(options[0], options.subspan(2, size - 2), segment)) return false;
    }
    options = options.subspan(size);
  }
  return true;
}

// Pads in front to a multiple of four bytes, and returns where the value goes.
uint8_t* AppendOption(Packet& packet, OptionKind kind, size_t value_size) {
  const size_t size = 2 + value_size;
  const size_t padding = RoundUpTo4(size) - size;
  uint8_t* option = std::fill_n(packet.Append(padding + size), padding, kNoOperation);
  option[0] = kind;
  option[1] = size;
  return option + 2;
}

}  // namespace

std::optional<Segment> Segment::Parse(ByteView bytes) {
  if (bytes.size() < kHeaderSize) return std::nullopt;
  const size_t data_offset = (bytes[12] >> 4) * 4;
  if (data_offset < kHeaderSize || data_offset > bytes.size()) return std::nullopt;
  Segment segment{.seq = Load32(&bytes[4]),
                  .ack = Load32(&bytes[8]),
                  .flags = bytes[13],
                  .window = Load16(&bytes[14]),
                  .payload = bytes.subspan(data_offset)};
  if (segment.has(kSyn) && segment.has(kFin | kRst)) return std::nullopt;
  if (!ParseOptions(bytes.first(data_offset).subspan(kHeaderSize), segment)) return std::nullopt;
  return segment;
}

Packet Segment::Build(PacketPool& pool) const {
  Packet packet = pool.Allocate();
  if (!packet) return packet;
  uint8_t* header = packet.Append(kHeaderSize);
  if (offer.mss) Store16(AppendOption(packet, kMss, 2), *offer.mss);
  if (offer.window_scale) *AppendOption(packet, kWindowScale, 1) = *offer.window_scale;
  if (offer.sack_permitted) AppendOption(packet, kSackPermitted, 0);
  if (sack_count > 0) {
    uint8_t* value = AppendOption(packet, kSack, 8 * sack_count);
    for (size_t i = 0; i < sack_count; ++i) {
      Store32(value + 8 * i, sack[i].begin);
      Store32(value + 8 * i + 4, sack[i].end);
    }
  }
  Store32(header, 0);
  Store32(header + 4, seq);
  Store32(header + 8, ack);
  header[12] = packet.size() / 4 << 4;
  header[13] = flags;
  Store16(header + 14, window);
  Store32(header + 16, 0);
  CopyTo(packet.Append(payload.size()), payload);
  return packet;
}

}  // namespace sluice::tcp
