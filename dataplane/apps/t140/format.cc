#include "dataplane/apps/t140/format.h"

#include <algorithm>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"

namespace sluice::t140 {

std::optional<uint32_t> CpsOf(const MediaFormat& text) {
  const std::optional<std::string_view> value = text.Parameter("cps");
  if (!value) return kDefaultCps;
  uint32_t cps = 0;
  if (!absl::SimpleAtoi({value->data(), value->size()}, &cps) || cps == 0 || cps > kMaxCps) {
    return std::nullopt;
  }
  return cps;
}

std::optional<size_t> GenerationsOf(const MediaFormat& red, uint8_t text_type) {
  const std::vector<std::string> blocks =
      absl::StrSplit(red.parameters, absl::ByAnyChar("/ "), absl::SkipEmpty());
  // RFC 4103 section 4.
  if (blocks.empty()) return 2;
  if (std::ranges::count(blocks, std::to_string(text_type)) != std::ssize(blocks)) {
    return std::nullopt;
  }
  return std::min(blocks.size() - 1, Format::kMaxGenerations);
}

std::optional<Format> Format::Of(const std::vector<MediaFormat>& formats) {
  const auto find = [&](std::string_view name) {
    return std::ranges::find_if(formats, [&](const MediaFormat& one) { return one.Is(name); });
  };
  const auto text = find("t140");
  if (text == formats.end()) return std::nullopt;
  Format format{.text_type = text->payload_type, .cps = CpsOf(*text).value_or(kDefaultCps)};
  if (const auto red = find("red"); red != formats.end()) {
    format.red_type = red->payload_type;
    format.generations = GenerationsOf(*red, format.text_type).value_or(0);
  }
  return format;
}

}  // namespace sluice::t140
