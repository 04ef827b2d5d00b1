#include "dataplane/apps/t140/redundancy.h"

namespace sluice::t140 {
namespace {

constexpr uint8_t kFollowsBit = 0x80;
constexpr size_t kBlockHeaderSize = 4;
constexpr int kLengthBits = 10;

}  // namespace

std::optional<Blocks> ParseRedundancy(ByteView payload, uint8_t text_type) {
  size_t last = 0;
  while (last < payload.size() && payload[last] == (text_type | kFollowsBit)) {
    last += kBlockHeaderSize;
  }
  if (last >= payload.size() || payload[last] != text_type ||
      last / kBlockHeaderSize >= kMaxBlocks) {
    return std::nullopt;
  }
  Blocks blocks;
  ByteView rest = payload.subspan(last + 1);
  for (size_t at = 0; at < last; at += kBlockHeaderSize) {
    const uint32_t fields = Load24(&payload[at + 1]);
    const size_t size = fields & Block::kMaxSize;
    if (size > rest.size()) return std::nullopt;
    blocks.push_back({rest.first(size), fields >> kLengthBits});
    rest = rest.subspan(size);
  }
  blocks.push_back({rest});
  return blocks;
}

Bytes WriteRedundancy(const Blocks& blocks, uint8_t text_type) {
  Bytes payload((blocks.size() - 1) * kBlockHeaderSize + 1, text_type);
  for (size_t i = 0; i + 1 < blocks.size(); ++i) {
    uint8_t* header = &payload[i * kBlockHeaderSize];
    header[0] |= kFollowsBit;
    Store24(header + 1, blocks[i].age << kLengthBits | blocks[i].text.size());
  }
  for (const Block& block : blocks) Append(payload, block.text);
  return payload;
}

std::optional<size_t> ConvertRedundancy(MutableByteView payload, const Format& from,
                                        const Format& to) {
  const std::optional<Blocks> blocks = ParseRedundancy(payload, from.text_type);
  if (!blocks) return std::nullopt;
  const Bytes converted =
      to.red_type ? WriteRedundancy(*blocks, to.text_type) : ToBytes(blocks->back().text);
  CopyTo(payload.data(), converted);
  return converted.size();
}

}  // namespace sluice::t140
