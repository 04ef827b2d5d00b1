#include "control/sdp/gate_attributes.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "control/sdp/number.h"
#include "control/sdp/rtp_attributes.h"

namespace sluice::sdp {
namespace {

// Takes "640", "[320,640]" or "[320:16:640]" off `text`. 0 if it is malformed.
uint32_t TakeLargestSize(absl::string_view& text) {
  const bool list = absl::ConsumePrefix(&text, "[");
  const absl::string_view sizes = text.substr(0, text.find_first_of(list ? "]" : ",]"));
  text.remove_prefix(sizes.size());
  if (list && !absl::ConsumePrefix(&text, "]")) return 0;
  uint32_t largest = 0;
  for (const absl::string_view digits : absl::StrSplit(sizes, absl::ByAnyChar(",:"))) {
    const std::optional<uint32_t> size = ParseNumber<uint32_t>(digits);
    if (!size) return 0;
    largest = std::max(largest, *size);
  }
  return largest;
}

bool WidenTo(absl::string_view set, ImageBound& bound) {
  if (!absl::ConsumePrefix(&set, "[x=")) return false;
  const uint32_t width = TakeLargestSize(set);
  if (!absl::ConsumePrefix(&set, ",y=")) return false;
  const uint32_t height = TakeLargestSize(set);
  bound.width = std::max(bound.width, width);
  bound.height = std::max(bound.height, height);
  return width != 0 && height != 0;
}

}  // namespace

std::optional<uint32_t> Bandwidth(const Section& section, absl::string_view type) {
  for (const Line& line : section.lines) {
    if (line.type == 'b' && absl::EqualsIgnoreCase(AttributeName(line.value), type)) {
      return ParseNumber<uint32_t>(AttributeValue(line.value));
    }
  }
  return std::nullopt;
}

// The RFC's own examples part methods by spaces, where its grammar has commas.
EcnCapability EcnCapability::Parse(absl::string_view value) {
  EcnCapability ecn;
  const std::string text = absl::AsciiStrToLower(value);
  for (absl::string_view word : absl::StrSplit(text, absl::ByAnyChar(" \t,;"))) {
    if ((word == "rtp" || word == "leap") && std::ranges::count(ecn.methods, word) == 0) {
      ecn.methods.emplace_back(word);
    }
    if (word == "mode=setonly") ecn.reads = false;
    if (word == "mode=readonly") ecn.sets = false;
    if (word == "ect=0" || word == "ect=1" || word == "ect=random") {
      ecn.ect = std::string(absl::StripPrefix(word, "ect="));
    }
  }
  return ecn;
}

std::string EcnCapability::ToString() const {
  std::vector<std::string> parameters;
  if (sets != reads) parameters.emplace_back(sets ? "mode=setonly" : "mode=readonly");
  if (!ect.empty()) parameters.push_back("ect=" + ect);
  return absl::StrCat(" ", absl::StrJoin(methods, ","), parameters.empty() ? "" : " ",
                      absl::StrJoin(parameters, "; "));
}

std::optional<ImageBound> ImageBound::Parse(absl::string_view value) {
  const auto [format, rest] = FirstWord(value);
  ImageBound bound{ParseNumber<uint8_t>(format)};
  if (!bound.payload_type && format != "*") return std::nullopt;
  bool receives = false;
  for (const absl::string_view word :
       absl::StrSplit(rest, absl::ByAnyChar(" \t"), absl::SkipEmpty())) {
    if (word == "send" || word == "recv") {
      receives = word == "recv";
    } else if (receives && !WidenTo(word, bound)) {
      return std::nullopt;
    }
  }
  return bound.width != 0 ? std::optional(bound) : std::nullopt;
}

std::optional<Candidate> Candidate::Parse(absl::string_view value) {
  const std::vector<absl::string_view> words = absl::StrSplit(value, ' ', absl::SkipEmpty());
  if (words.size() < 8 || words[6] != "typ") return std::nullopt;
  Candidate candidate{.foundation = std::string(words[0]),
                      .component = ParseNumber<uint16_t>(words[1]).value_or(0),
                      .udp = absl::EqualsIgnoreCase(words[2], "udp"),
                      .priority = ParseNumber<uint32_t>(words[3]).value_or(0),
                      .host = std::string(words[4]),
                      .port = ParseNumber<uint16_t>(words[5]).value_or(0)};
  const auto is_ice_char = [](char c) { return absl::ascii_isalnum(c) || c == '+' || c == '/'; };
  if (words[0].size() > 32 || !std::ranges::all_of(words[0], is_ice_char) ||
      candidate.component == 0 || candidate.priority == 0 || candidate.priority > INT32_MAX ||
      candidate.port == 0) {
    return std::nullopt;
  }
  return candidate;
}

}  // namespace sluice::sdp
