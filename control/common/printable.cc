#include "control/common/printable.h"

#include <bit>
#include <cstdint>

#include "absl/strings/str_format.h"

namespace sluice {
namespace {

// The length of the harmless UTF-8 character that starts `text`, or 0.
size_t HarmlessLength(std::string_view text) {
  const auto first = static_cast<uint8_t>(text[0]);
  if (first < 0x80) return first >= 0x20 && first != 0x7f ? 1 : 0;
  const size_t length = std::countl_one(first);
  if (length < 2 || length > 4 || length > text.size()) return 0;
  uint32_t code = first & (0x7f >> length);
  for (size_t i = 1; i < length; ++i) {
    if ((text[i] & 0xc0) != 0x80) return 0;
    code = code << 6 | (text[i] & 0x3f);
  }
  constexpr uint32_t kLowest[] = {0, 0, 0xa0, 0x800, 0x10000};
  const bool valid = code >= kLowest[length] && code <= 0x10ffff && code >> 11 != 0xd800 >> 11;
  const bool moves_text = (code >= 0x2028 && code <= 0x202e) || (code >= 0x2066 && code <= 0x2069);
  return valid && !moves_text ? length : 0;
}

}  // namespace

std::string Printable(std::string_view text) {
  std::string printable;
  while (!text.empty()) {
    if (const size_t length = HarmlessLength(text)) {
      printable += text.substr(0, length);
      text.remove_prefix(length);
    } else {
      absl::StrAppendFormat(&printable, "\\x%02x", static_cast<uint8_t>(text[0]));
      text.remove_prefix(1);
    }
  }
  return printable;
}

}  // namespace sluice
