#include "control/sdp/description.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "control/sdp/number.h"

namespace sluice::sdp {
namespace {

// RTP has no more payload types.
constexpr size_t kMaxFormats = 128;
// Far more than real SDP has in the largest SIP message. Each lookup of an attribute passes them.
constexpr int kMaxLines = 4096;

std::optional<Media> ParseMediaLine(absl::string_view value) {
  const std::vector<std::string> fields = absl::StrSplit(value, ' ', absl::SkipEmpty());
  if (fields.size() < 4) return std::nullopt;
  const std::vector<absl::string_view> ports = absl::StrSplit(fields[1], absl::MaxSplits('/', 1));
  const std::optional<uint16_t> port = ParseNumber<uint16_t>(ports[0]);
  if (!port) return std::nullopt;
  Media media;
  if (ports.size() > 1) {
    media.port_count = ParseNumber<uint16_t>(ports[1]);
    if (!media.port_count) return std::nullopt;
  }
  media.type = fields[0];
  media.port = *port;
  media.proto = fields[2];
  media.formats.assign(fields.begin() + 3, fields.end());
  return media;
}

bool IsAttribute(const Line& line, absl::string_view name) {
  return line.type == 'a' && absl::EqualsIgnoreCase(AttributeName(line.value), name);
}

void Append(const Section& section, std::string& text) {
  for (const Line& line : section.lines) {
    absl::StrAppend(&text, absl::string_view(&line.type, 1), "=", line.value, "\r\n");
  }
}

}  // namespace

absl::string_view AttributeName(absl::string_view attribute) {
  return absl::StripAsciiWhitespace(attribute.substr(0, attribute.find(':')));
}

absl::string_view AttributeValue(absl::string_view attribute) {
  const size_t colon = attribute.find(':');
  if (colon == absl::string_view::npos) return "";
  return absl::StripAsciiWhitespace(attribute.substr(colon + 1));
}

std::optional<absl::string_view> Section::Find(char type) const {
  for (const Line& line : lines) {
    if (line.type == type) return line.value;
  }
  return std::nullopt;
}

std::optional<absl::string_view> Section::Attribute(absl::string_view name) const {
  for (const Line& line : lines) {
    if (IsAttribute(line, name)) return AttributeValue(line.value);
  }
  return std::nullopt;
}

std::vector<absl::string_view> Section::Attributes(absl::string_view name) const {
  std::vector<absl::string_view> values;
  for (const Line& line : lines) {
    if (IsAttribute(line, name)) values.push_back(AttributeValue(line.value));
  }
  return values;
}

void Section::AddAttribute(absl::string_view name, absl::string_view value) {
  Add('a', absl::StrCat(name, value.empty() ? "" : ":", value));
}

absl::StatusOr<Description> Description::Parse(absl::string_view text) {
  Description description;
  int number = 0;
  const auto error = [&](absl::string_view problem) {
    return absl::InvalidArgumentError(absl::StrCat("SDP line ", number, " ", problem));
  };
  for (absl::string_view line : absl::StrSplit(text, '\n')) {
    ++number;
    absl::ConsumeSuffix(&line, "\r");
    if (absl::StripAsciiWhitespace(line).empty()) continue;
    if (number > kMaxLines)
      return error(absl::StrCat("exceeds the limit of ", kMaxLines, " lines"));
    if (line.size() < 2 || !absl::ascii_islower(line[0]) || line[1] != '=') {
      return error("is not of the form x=value");
    }
    if (absl::StrContains(line, '\r') || absl::StrContains(line, '\0')) {
      return error("holds a CR or a NUL");
    }
    if (description.session.lines.empty() && absl::StripAsciiWhitespace(line) != "v=0") {
      return error("must be v=0");
    }
    if (line[0] != 'm') {
      Section& section = description.media.empty() ? description.session : description.media.back();
      section.Add(line[0], line.substr(2));
      continue;
    }
    std::optional<Media> media = ParseMediaLine(line.substr(2));
    if (!media) return error("is not of the form m=media port proto format");
    if (media->formats.size() > kMaxFormats) {
      return error(absl::StrCat("exceeds the limit of ", kMaxFormats, " formats"));
    }
    if (description.media.size() == kMaxMedia) {
      return error(absl::StrCat("exceeds the limit of ", kMaxMedia, " media sections"));
    }
    description.media.push_back(*std::move(media));
  }
  if (!description.session.Find('o')) return absl::InvalidArgumentError("SDP has no o= line");
  return description;
}

std::string Description::ToString() const {
  std::string text;
  Append(session, text);
  for (const Media& section : media) {
    absl::StrAppend(&text, "m=", section.type, " ", section.port);
    if (section.port_count) absl::StrAppend(&text, "/", *section.port_count);
    absl::StrAppend(&text, " ", section.proto, " ", absl::StrJoin(section.formats, " "), "\r\n");
    Append(section, text);
  }
  return text;
}

}  // namespace sluice::sdp
