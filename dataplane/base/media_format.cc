#include "dataplane/base/media_format.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"

namespace sluice {
namespace {

bool SameWord(std::string_view a, std::string_view b) {
  return absl::EqualsIgnoreCase({a.data(), a.size()}, {b.data(), b.size()});
}

// A parameter that both ends must agree on, and its value when absent.
struct Shaping {
  std::string_view format;
  std::string_view key;
  std::string_view fallback;
  // How many characters count.
  size_t size = std::string_view::npos;
};

// RFC 4867 section 8.3.1, RFC 6184 section 8.2.2 (the profile, but not the level), RFC 7798
// section 7.2.2, RFC 9628 section 6, and TS 26.445 annex A.3.
constexpr Shaping kShaping[] = {
    {"AMR", "octet-align", "0"},
    {"AMR", "crc", "0"},
    {"AMR", "robust-sorting", "0"},
    {"AMR", "interleaving", "none"},
    {"H264", "packetization-mode", "0"},
    {"H264", "profile-level-id", "42", 2},
    {"H265", "profile-id", "1"},
    {"VP9", "profile-id", "0"},
    {"AV1", "profile", "0"},
    {"EVS", "hf-only", "0"},
};

bool IsAmr(const MediaFormat& format) { return format.Is("AMR") || format.Is("AMR-WB"); }

}  // namespace

bool MediaFormat::Is(std::string_view other_name) const { return SameWord(name, other_name); }

std::optional<std::string_view> MediaFormat::Parameter(std::string_view key) const {
  for (const absl::string_view part : absl::StrSplit(parameters, ';')) {
    const size_t equals = std::min(part.find('='), part.size());
    const absl::string_view found = absl::StripAsciiWhitespace(part.substr(0, equals));
    if (!SameWord({found.data(), found.size()}, key)) continue;
    const auto value = absl::StripAsciiWhitespace(part.substr(std::min(equals + 1, part.size())));
    return std::string_view(value.data(), value.size());
  }
  return std::nullopt;
}

bool MediaFormat::auxiliary() const {
  return Is("telephone-event") || Is("CN") || Is("rtx") || Is("red") || Is("ulpfec") ||
         Is("flexfec") || Is("flexfec-03");
}

bool MediaFormat::transcodable() const {
  if (Is("opus")) return clock_rate == 48000;
  if (channels != 1) return false;
  if (!IsAmr(*this)) return (Is("PCMU") || Is("PCMA") || Is("G722")) && clock_rate == 8000;
  return clock_rate == (Is("AMR") ? 8000 : 16000) && Parameter("crc").value_or("0") == "0" &&
         Parameter("robust-sorting").value_or("0") == "0" && !Parameter("interleaving");
}

bool MediaFormat::Matches(const MediaFormat& other) const {
  if (!Is(other.name) || clock_rate != other.clock_rate || channels != other.channels) return false;
  return std::ranges::all_of(kShaping, [&](const Shaping& shaping) {
    if (shaping.format == "AMR" ? !IsAmr(*this) : !Is(shaping.format)) return true;
    const auto value = [&](const MediaFormat& of) {
      return of.Parameter(shaping.key).value_or(shaping.fallback).substr(0, shaping.size);
    };
    return SameWord(value(*this), value(other));
  });
}

}  // namespace sluice
