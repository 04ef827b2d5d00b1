#include "control/common/config_text.h"

#include <algorithm>
#include <climits>
#include <locale>

namespace sluice {
namespace {

// No-break, typographic and zero-width spaces, the byte-order mark, form feed and DOS's end of
// file.
constexpr std::string_view kOddSpaces[] = {"\u00a0", "\u2002", "\u2003", "\u2007",
                                           "\u2009", "\u200b", "\u202f", "\u3000",
                                           "\ufeff", "\f",     "\x1a"};

std::optional<std::string> FromUtf16(std::string_view bytes, bool big_endian) {
  if (bytes.size() % 2 != 0) return std::nullopt;
  std::u16string units;
  for (size_t i = 0; i < bytes.size(); i += 2) {
    const auto high = static_cast<unsigned char>(bytes[big_endian ? i : i + 1]);
    const auto low = static_cast<unsigned char>(bytes[big_endian ? i + 1 : i]);
    units.push_back(static_cast<char16_t>(high << CHAR_BIT | low));
  }
  const auto& codec =
      std::use_facet<std::codecvt<char16_t, char8_t, std::mbstate_t>>(std::locale::classic());
  std::u8string text(3 * units.size(), 0);
  std::mbstate_t state{};
  const char16_t* const end = units.data() + units.size();
  const char16_t* read = nullptr;
  char8_t* written = nullptr;
  codec.out(state, units.data(), end, read, text.data(), text.data() + text.size(), written);
  if (read != end) return std::nullopt;
  return std::string(text.data(), written);
}

// Without a mark, the zero half of the first character shows UTF-16.
std::optional<std::string> Decode(std::string_view bytes) {
  if (bytes.size() < 2) return std::string(bytes);
  if (bytes.starts_with("\xfe\xff") || bytes[0] == '\0') return FromUtf16(bytes, true);
  if (bytes.starts_with("\xff\xfe") || bytes[1] == '\0') return FromUtf16(bytes, false);
  return std::string(bytes);
}

// CR, CRLF, and the CRCRLF of a file that was converted twice.
std::string WithLineFeeds(std::string_view text) {
  std::string plain;
  while (!text.empty()) {
    const size_t returns = std::min(text.find_first_not_of('\r'), text.size());
    if (!text.substr(returns).starts_with('\n')) plain.append(returns, '\n');
    text.remove_prefix(returns);
    const std::string_view rest = text.substr(0, text.find('\r'));
    plain += rest;
    text.remove_prefix(rest.size());
  }
  return plain;
}

// Of the string that `text` starts with, quotes included.
size_t QuotedSize(std::string_view text) {
  const char quote = text[0];
  const std::string triple(3, quote);
  const std::string_view delimiter = text.substr(0, text.starts_with(triple) ? 3 : 1);
  for (size_t i = delimiter.size(); i < text.size(); ++i) {
    if (text.substr(i).starts_with(delimiter)) {
      // A multi-line string may end with quotes of its own.
      return delimiter.size() == 1 ? i + 1
                                   : std::min(text.find_first_not_of(quote, i), text.size());
    }
    if (quote == '"' && text[i] == '\\') ++i;
  }
  return text.size();
}

}  // namespace

std::optional<std::string> PlainToml(std::string_view bytes) {
  const std::optional<std::string> decoded = Decode(bytes);
  if (!decoded || decoded->find('\0') != std::string::npos) return std::nullopt;
  const std::string lines = WithLineFeeds(*decoded);
  std::string plain;
  for (std::string_view text = lines; !text.empty();) {
    const auto* const space = std::ranges::find_if(
        kOddSpaces, [&](std::string_view odd) { return text.starts_with(odd); });
    size_t size = 1;
    if (space != std::end(kOddSpaces)) {
      size = space->size();
      plain += ' ';
    } else if (text[0] == '#') {
      size = std::min(text.find('\n'), text.size());
    } else {
      if (text[0] == '"' || text[0] == '\'') size = QuotedSize(text);
      plain += text.substr(0, size);
    }
    text.remove_prefix(size);
  }
  return plain;
}

}  // namespace sluice
