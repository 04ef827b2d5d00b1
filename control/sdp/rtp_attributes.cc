#include "control/sdp/rtp_attributes.h"

#include <algorithm>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "control/sdp/number.h"

namespace sluice::sdp {
namespace {

using Parts = std::vector<absl::string_view>;

Parts Words(absl::string_view text) { return absl::StrSplit(text, ' ', absl::SkipEmpty()); }

bool IsWord(absl::string_view text, size_t max_size) {
  return !text.empty() && text.size() <= max_size && std::ranges::all_of(text, absl::ascii_isgraph);
}

}  // namespace

std::pair<absl::string_view, absl::string_view> FirstWord(absl::string_view text) {
  const std::pair<absl::string_view, absl::string_view> halves =
      absl::StrSplit(text, absl::MaxSplits(absl::ByAnyChar(" \t"), 1));
  return {halves.first, absl::StripAsciiWhitespace(halves.second)};
}

std::optional<Encoding> Encoding::Parse(absl::string_view text) {
  const Parts parts = absl::StrSplit(text, '/');
  if (parts.size() < 2 || parts.size() > 3 || !IsWord(parts[0], 64)) return std::nullopt;
  const uint32_t clock_rate = ParseNumber<uint32_t>(parts[1]).value_or(0);
  const uint8_t channels = parts.size() == 3 ? ParseNumber<uint8_t>(parts[2]).value_or(0) : 1;
  if (clock_rate == 0 || channels == 0) return std::nullopt;
  return Encoding{std::string(parts[0]), clock_rate, channels};
}

std::optional<Encoding> Encoding::OfStatic(uint8_t payload_type) {
  constexpr std::pair<uint8_t, absl::string_view> kStatic[] = {
      {0, "PCMU/8000"},    {3, "GSM/8000"},   {4, "G723/8000"},   {5, "DVI4/8000"},
      {6, "DVI4/16000"},   {7, "LPC/8000"},   {8, "PCMA/8000"},   {9, "G722/8000"},
      {10, "L16/44100/2"}, {11, "L16/44100"}, {12, "QCELP/8000"}, {13, "CN/8000"},
      {14, "MPA/90000"},   {15, "G728/8000"}, {18, "G729/8000"},  {26, "JPEG/90000"},
      {31, "H261/90000"},  {32, "MPV/90000"}, {34, "H263/90000"}};
  for (const auto& [number, text] : kStatic) {
    if (number == payload_type) return Parse(text);
  }
  return std::nullopt;
}

std::string Encoding::ToString() const {
  return absl::StrCat(name, "/", clock_rate, channels > 1 ? absl::StrCat("/", channels) : "");
}

std::optional<Extmap> Extmap::Parse(absl::string_view value) {
  const auto [entry, rest] = FirstWord(value);
  const auto [uri, attributes] = FirstWord(rest);
  const std::pair<absl::string_view, absl::string_view> halves = absl::StrSplit(entry, '/');
  const uint8_t id = ParseNumber<uint8_t>(halves.first).value_or(0);
  if (id == 0 || !IsWord(uri, 256)) return std::nullopt;
  return Extmap{id, std::string(uri), std::string(halves.second), std::string(attributes)};
}

std::string Extmap::ToString() const {
  return absl::StrCat(id, direction.empty() ? "" : "/", direction, " ", uri,
                      attributes.empty() ? "" : " ", attributes);
}

std::optional<Crypto> Crypto::Parse(absl::string_view value) {
  Parts words = Words(value);
  if (words.size() < 3 || !absl::ConsumePrefix(&words[2], "inline:")) return std::nullopt;
  const auto is_hint = [](absl::string_view parameter) {
    return absl::StartsWith(parameter, "-") || absl::StartsWith(parameter, "WSH=");
  };
  const std::optional<uint32_t> tag = ParseNumber<uint32_t>(words[0]);
  Crypto crypto{.tag = tag.value_or(0), .suite = absl::AsciiStrToUpper(words[1])};
  // A colon belongs to an MKI or to a further key.
  if (!tag || absl::StrContains(words[2], ':') ||
      !std::all_of(words.begin() + 3, words.end(), is_hint) ||
      !absl::Base64Unescape(words[2].substr(0, words[2].find('|')), &crypto.key_and_salt)) {
    return std::nullopt;
  }
  return crypto;
}

std::string Crypto::ToString() const {
  return absl::StrCat(tag, " ", suite, " inline:", absl::Base64Escape(key_and_salt));
}

std::optional<RtcpAddress> RtcpAddress::Parse(absl::string_view value) {
  const Parts words = Words(value);
  if (words.size() != 1 && words.size() != 4) return std::nullopt;
  const uint16_t port = ParseNumber<uint16_t>(words[0]).value_or(0);
  if (port == 0) return std::nullopt;
  return RtcpAddress{port, std::string(words.size() == 4 ? words[3] : "")};
}

}  // namespace sluice::sdp
