#include "control/interwork/tra.h"

#include <algorithm>
#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "control/sdp/number.h"

namespace sluice::interwork {
namespace {

constexpr char kTraAttribute[] = "tra-att";
constexpr char kTraBandwidth[] = "tra-bw";
constexpr char kTraContact[] = "tra-contact";
constexpr char kTraMediaLine[] = "tra-m-line";
constexpr char kTraAssociation[] = "tra-SCTP-association";
constexpr char kTraLineCount[] = "tra-media-line-number";

std::vector<std::string> WordsOf(absl::string_view text) {
  return absl::StrSplit(text, absl::ByAnyChar(" \t"), absl::SkipEmpty());
}

std::string LowerNameOf(const sdp::Line& line) {
  return line.type == 'a' ? absl::AsciiStrToLower(sdp::AttributeName(line.value)) : "";
}

bool IsTra(const sdp::Line& line) {
  const std::string name = LowerNameOf(line);
  if (name != "dcsa") return name.starts_with("tra-");
  const std::vector<std::string> words = WordsOf(sdp::AttributeValue(line.value));
  return words.size() > 1 && absl::StartsWithIgnoreCase(words[1], "tra-");
}

bool IsUnwrappable(const sdp::Line& line) {
  const std::string name = LowerNameOf(line);
  return IsTra(line) || name.starts_with("ice-") || name == "candidate" ||
         name == "remote-candidates" || name == "end-of-candidates" || name == "rtcp" ||
         name == "altc" || name == "bundle-only";
}

void RemoveEverywhere(sdp::Description& description, bool (*unwanted)(const sdp::Line&)) {
  std::erase_if(description.session.lines, unwanted);
  for (sdp::Media& media : description.media) std::erase_if(media.lines, unwanted);
}

// The stream id of an "a=dcmap" or "a=dcsa" line.
std::optional<uint16_t> ChannelOfLine(const sdp::Line& line) {
  const std::string name = LowerNameOf(line);
  if (name != "dcmap" && name != "dcsa") return std::nullopt;
  const absl::string_view value = sdp::AttributeValue(line.value);
  return sdp::ParseNumber<uint16_t>(value.substr(0, value.find_first_of(" \t")));
}

size_t CountOpen(const sdp::Description& description) {
  return std::ranges::count_if(description.media, [](const auto& one) { return one.port != 0; });
}

void WrapLine(const sdp::Line& line, sdp::Section& outer) {
  if (line.type == 'b') outer.AddAttribute(kTraBandwidth, line.value);
  if (line.type == 'a' && !IsUnwrappable(line) && !LowerNameOf(line).empty()) {
    outer.AddAttribute(kTraAttribute, line.value);
  }
}

void WrapContact(sdp::Section& outer) {
  if (const auto contact = outer.Find('c')) outer.AddAttribute(kTraContact, std::string(*contact));
}

// `places` are the outer sections that carry it. The first that is open gets all but the channels
// of the others.
void WrapSection(const sdp::Media& inner, const std::vector<size_t>& places,
                 const std::vector<Carriage>& carriages, sdp::Description& outer) {
  const auto open =
      std::ranges::find_if(places, [&](size_t i) { return outer.media[i].port != 0; });
  const size_t first = open != places.end() ? *open : places.front();
  outer.media[first].AddAttribute(kTraMediaLine,
                                  absl::StrCat(inner.type, " ", inner.port, " ", inner.proto, " ",
                                               absl::StrJoin(inner.formats, " ")));
  for (const sdp::Line& line : inner.lines) {
    const std::optional<uint16_t> channel = ChannelOfLine(line);
    const auto own = std::ranges::find_if(
        places, [&](size_t i) { return channel && carriages[i].channels.contains(*channel); });
    WrapLine(line, outer.media[own != places.end() ? *own : first]);
  }
}

absl::Status MalformedTra(absl::string_view name) {
  return absl::InvalidArgumentError(absl::StrCat("a=", name, " is missing or malformed"));
}

bool HasOwnContact(const sdp::Section& outer) {
  const std::vector<absl::string_view> wrapped = outer.Attributes(kTraContact);
  return std::ranges::all_of(outer.lines, [&](const sdp::Line& line) {
    return line.type != 'c' ||
           (wrapped.size() == 1 && WordsOf(absl::AsciiStrToLower(line.value)) ==
                                       WordsOf(absl::AsciiStrToLower(wrapped[0])));
  });
}

// Conditions 4 to 6, which show a node in the core that has taken the media or changed its lines.
absl::Status CheckUntouched(const sdp::Description& outer) {
  const auto untouched = [](const sdp::Media& one) { return one.port == 0 || HasOwnContact(one); };
  if (!HasOwnContact(outer.session) || !std::ranges::all_of(outer.media, untouched)) {
    return absl::InvalidArgumentError("a c= line differs from its a=tra-contact");
  }
  const std::vector<absl::string_view> counts = outer.session.Attributes(kTraLineCount);
  if (counts.size() != 1 || sdp::ParseNumber<size_t>(counts[0]) != CountOpen(outer)) {
    return absl::InvalidArgumentError("a=tra-media-line-number is not that of the media lines");
  }
  return absl::OkStatus();
}

absl::Status UnwrapLines(const sdp::Section& outer, sdp::Section& inner) {
  for (const absl::string_view value : outer.Attributes(kTraBandwidth)) {
    if (sdp::AttributeName(value).empty() ||
        !sdp::ParseNumber<uint64_t>(sdp::AttributeValue(value))) {
      return MalformedTra(kTraBandwidth);
    }
    inner.Add('b', value);
  }
  for (const absl::string_view value : outer.Attributes(kTraAttribute)) {
    const absl::string_view name = sdp::AttributeName(value);
    if (name.empty() || !std::ranges::all_of(name, absl::ascii_isgraph)) {
      return MalformedTra(kTraAttribute);
    }
    inner.Add('a', value);
  }
  std::erase_if(inner.lines, IsUnwrappable);
  return absl::OkStatus();
}

// The inner section of an outer one's "a=tra-m-line", with only its address.
absl::StatusOr<sdp::Media> UnwrapMediaLine(const sdp::Description& outer, const sdp::Media& media) {
  const std::vector<absl::string_view> values = media.Attributes(kTraMediaLine);
  auto parsed = sdp::Description::Parse(absl::StrCat("v=0\no=-\nm=", values.front()));
  if (values.size() != 1 || !parsed.ok() || parsed->media[0].port_count) {
    return MalformedTra(kTraMediaLine);
  }
  sdp::Media& inner = parsed->media[0];
  // A node in the core may decline a medium. A channel's section declines only that channel.
  if (media.port == 0 && !media.Attribute(kTraAssociation)) inner.port = 0;
  inner.Add('c', media.Find('c').value_or(outer.session.Find('c').value_or("")));
  return std::move(inner);
}

// Gives each outer section with "a=tra-m-line" an inner one, and the others that of their
// association.
absl::Status UnwrapMediaLines(const sdp::Description& outer, Unwrapped& unwrapped) {
  std::map<uint32_t, size_t> associations;
  for (const sdp::Media& media : outer.media) {
    Carriage& carriage = unwrapped.carriages.emplace_back();
    const std::vector<absl::string_view> numbers = media.Attributes(kTraAssociation);
    if (numbers.size() == 1) carriage.association = sdp::ParseNumber<uint32_t>(numbers[0]);
    if (!numbers.empty() && !carriage.association) return MalformedTra(kTraAssociation);
    if (!media.Attribute(kTraMediaLine)) continue;
    absl::StatusOr<sdp::Media> inner = UnwrapMediaLine(outer, media);
    if (!inner.ok()) return inner.status();
    carriage.section = unwrapped.inner.media.size();
    unwrapped.inner.media.push_back(*std::move(inner));
    if (carriage.association &&
        !associations.emplace(*carriage.association, *carriage.section).second) {
      return MalformedTra(kTraAssociation);
    }
  }
  for (Carriage& carriage : unwrapped.carriages) {
    if (carriage.association && associations.contains(*carriage.association)) {
      carriage.section = associations[*carriage.association];
    }
  }
  return absl::OkStatus();
}

absl::Status UnwrapSection(const sdp::Media& outer, Carriage& carriage, sdp::Description& inner) {
  // Condition 3.
  if (!carriage.section) return outer.port == 0 ? absl::OkStatus() : MalformedTra(kTraMediaLine);
  sdp::Section wrapped;
  if (absl::Status status = UnwrapLines(outer, wrapped); !status.ok()) return status;
  if (outer.port == 0) std::erase_if(wrapped.lines, ChannelOfLine);
  carriage.channels = MappedChannels(wrapped);
  std::vector<sdp::Line>& lines = inner.media[*carriage.section].lines;
  lines.insert(lines.end(), wrapped.lines.begin(), wrapped.lines.end());
  std::ranges::stable_partition(lines, [](const sdp::Line& line) { return line.type != 'a'; });
  return absl::OkStatus();
}

}  // namespace

void RemoveTra(sdp::Description& description) { RemoveEverywhere(description, IsTra); }

void RemoveUnwrappable(sdp::Description& description) {
  RemoveEverywhere(description, IsUnwrappable);
}

std::set<uint16_t> MappedChannels(const sdp::Section& section) {
  std::set<uint16_t> channels;
  for (const sdp::Line& line : section.lines) {
    const std::optional<uint16_t> channel = ChannelOfLine(line);
    if (channel && LowerNameOf(line) == "dcmap") channels.insert(*channel);
  }
  return channels;
}

bool FitsWrapped(const sdp::Description& inner) {
  const std::string text = inner.ToString();
  return text.size() + std::ranges::count(text, '\n') * sizeof kTraAttribute <= kMaxWrappedSize;
}

void Wrap(const sdp::Description& inner, const std::vector<Carriage>& carriages, SdpType type,
          sdp::Description& outer) {
  for (const sdp::Line& line : inner.session.lines) WrapLine(line, outer.session);
  if (type == SdpType::kOffer) {
    WrapContact(outer.session);
    outer.session.AddAttribute(kTraLineCount, absl::StrCat(CountOpen(outer)));
  }
  std::map<size_t, std::vector<size_t>> places;
  for (size_t i = 0; i < carriages.size(); ++i) {
    if (type == SdpType::kOffer) WrapContact(outer.media[i]);
    if (const std::optional<uint32_t> number = carriages[i].association) {
      outer.media[i].AddAttribute(kTraAssociation, absl::StrCat(*number));
    }
    if (const std::optional<size_t> section = carriages[i].section) places[*section].push_back(i);
  }
  for (const auto& [section, own] : places) {
    WrapSection(inner.media[section], own, carriages, outer);
  }
}

bool WrapsAnswer(const sdp::Description& outer) {
  std::vector<absl::string_view> wrapped = outer.session.Attributes(kTraAttribute);
  for (const sdp::Media& media : outer.media) {
    std::ranges::copy(media.Attributes(kTraAttribute), std::back_inserter(wrapped));
  }
  return !wrapped.empty() && !outer.session.Attribute(kTraLineCount) &&
         std::ranges::count(wrapped, "setup:actpass") == 0;
}

absl::StatusOr<Unwrapped> Unwrap(const sdp::Description& outer, SdpType type) {
  Unwrapped unwrapped;
  absl::Status status = UnwrapMediaLines(outer, unwrapped);
  if (unwrapped.inner.media.empty()) status.Update(MalformedTra(kTraMediaLine));
  if (type == SdpType::kOffer) status.Update(CheckUntouched(outer));
  status.Update(UnwrapLines(outer.session, unwrapped.inner.session));
  for (size_t i = 0; status.ok() && i < outer.media.size(); ++i) {
    status = UnwrapSection(outer.media[i], unwrapped.carriages[i], unwrapped.inner);
  }
  if (!status.ok()) return status;
  return unwrapped;
}

}  // namespace sluice::interwork
