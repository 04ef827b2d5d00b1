#include "dataplane/rtp/extensions.h"

#include <algorithm>
#include <array>

#include "absl/container/inlined_vector.h"

namespace sluice::rtp {
namespace {

constexpr std::string_view kMidUri = "urn:ietf:params:rtp-hdrext:sdes:mid";
constexpr uint16_t kOneByteProfile = 0xbede;
constexpr uint16_t kTwoByteProfile = 0x1000;
constexpr uint8_t kOneByteStop = 15;
constexpr size_t kMaxSize = 512;
// What the layers below still prepend.
constexpr size_t kReservedHeadroom = 80;

struct Element {
  uint8_t id = 0;
  ByteView value;
};
using Elements = absl::InlinedVector<Element, 8>;

// An extension of another profile has no elements. False if one overruns the extension.
bool ReadElements(ByteView packet, const Header& header, Elements& elements) {
  if (!header.has_extension()) return true;
  const uint16_t profile = Load16(&packet[header.extension_offset]);
  const bool one_byte = profile == kOneByteProfile;
  if (!one_byte && (profile & 0xfff0) != kTwoByteProfile) return true;
  ByteView rest = packet.first(header.payload_offset).subspan(header.extension_offset + 4);
  while (!rest.empty()) {
    if (rest[0] == 0) {
      rest = rest.subspan(1);
      continue;
    }
    const uint8_t id = one_byte ? rest[0] >> 4 : rest[0];
    if (one_byte && (id == kOneByteStop || id == 0)) return true;
    const size_t prefix = one_byte ? 1 : 2;
    if (rest.size() < prefix) return false;
    const size_t size = one_byte ? (rest[0] & 0x0fU) + 1 : rest[1];
    if (rest.size() < prefix + size) return false;
    elements.push_back({id, rest.subspan(prefix, size)});
    rest = rest.subspan(prefix + size);
  }
  return true;
}

// Returns the size written, or 0 for no extension. Elements that do not fit are left out.
size_t WriteElements(const Elements& elements, MutableByteView out) {
  const bool one_byte = std::ranges::all_of(elements, [](const Element& element) {
    return element.id < kOneByteStop && !element.value.empty() && element.value.size() <= 16;
  });
  size_t size = 4;
  for (const auto& [id, value] : elements) {
    if (RoundUpTo4(size + 2 + value.size()) > out.size()) continue;
    if (!one_byte) out[size++] = id;
    out[size++] = static_cast<uint8_t>(one_byte ? id << 4 | (value.size() - 1) : value.size());
    CopyTo(out.data() + size, value);
    size += value.size();
  }
  if (size == 4) return 0;
  while (size % 4 != 0) out[size++] = 0;
  Store16(out.data(), one_byte ? kOneByteProfile : kTwoByteProfile);
  Store16(out.data() + 2, static_cast<uint16_t>(size / 4 - 1));
  return size;
}

}  // namespace

uint8_t MidExtensionId(const Media& media) {
  const auto found = std::ranges::find(media.extensions, kMidUri, &Extension::uri);
  return found == media.extensions.end() || media.mid.empty() ? 0 : found->id;
}

std::optional<ByteView> FindExtension(ByteView packet, const Header& header, uint8_t id) {
  Elements elements;
  ReadElements(packet, header, elements);
  const auto found = std::ranges::find(elements, id, &Element::id);
  return found == elements.end() ? std::nullopt : std::optional(found->value);
}

ExtensionMap::ExtensionMap(const Media& from, const Media& to)
    : mid_id_(MidExtensionId(to)), mid_(to.mid) {
  for (const Extension& extension : from.extensions) {
    const auto same = std::ranges::find(to.extensions, extension.uri, &Extension::uri);
    if (same != to.extensions.end() && same->uri != kMidUri)
      ids_.emplace_back(extension.id, same->id);
  }
}

bool ExtensionMap::Rewrite(Packet& packet, const Header& header) const {
  // The last byte counts the padding, so it may not be one that is rewritten.
  const bool padded = (packet.data()[0] & Header::kPaddingBit) != 0;
  if (padded && packet.size() == header.payload_offset) return false;
  Elements received;
  if (!ReadElements(packet.view(), header, received)) return false;
  Elements sent;
  if (adds()) sent.push_back({mid_id_, AsBytes(mid_)});
  for (const Element& element : received) {
    const auto ids = std::ranges::find(ids_, element.id, &std::pair<uint8_t, uint8_t>::first);
    if (ids != ids_.end()) sent.push_back({ids->second, element.value});
  }

  // The new header is built aside, and then put in front of the payload, which stays in place.
  std::array<uint8_t, Header::kFixedSize + 15 * 4 + kMaxSize> rebuilt;
  const size_t fixed = header.extension_offset;
  const size_t spare = std::max(packet.headroom(), kReservedHeadroom) - kReservedHeadroom;
  const size_t room = std::min(kMaxSize, spare + header.payload_offset - fixed);
  CopyTo(rebuilt.data(), packet.view().first(fixed));
  const size_t size = WriteElements(sent, MutableByteView(rebuilt).subspan(fixed, room));
  rebuilt[0] = (rebuilt[0] & ~Header::kExtensionBit) | (size > 0 ? Header::kExtensionBit : 0);
  packet.RemovePrefix(header.payload_offset);
  CopyTo(packet.Prepend(fixed + size), ByteView(rebuilt).first(fixed + size));
  return true;
}

}  // namespace sluice::rtp
