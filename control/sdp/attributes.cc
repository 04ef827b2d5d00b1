#include "control/sdp/attributes.h"

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "control/sdp/number.h"
#include "control/sdp/rtp_attributes.h"

namespace sluice::sdp {
namespace {

using absl::InvalidArgumentError;
using Halves = std::pair<absl::string_view, absl::string_view>;

constexpr std::array<absl::string_view, 4> kSetupNames = {"active", "passive", "actpass",
                                                          "holdconn"};

// Indexed by two bits: receives, sends.
constexpr std::array<absl::string_view, 4> kDirectionNames = {"inactive", "sendonly", "recvonly",
                                                              "sendrecv"};
constexpr uint16_t kMsrpPort = 2855;

std::optional<uint16_t> ParseStreamId(absl::string_view text) {
  const std::optional<uint16_t> id = ParseNumber<uint16_t>(text);
  return id == UINT16_MAX ? std::nullopt : id;
}

bool IsHexPair(absl::string_view text) {
  return text.size() == 2 && absl::ascii_isxdigit(text[0]) && absl::ascii_isxdigit(text[1]);
}

// Takes a value without quotes too, as the drafts before RFC 8864 wrote it.
bool Unquote(absl::string_view text, std::string& out) {
  if (absl::ConsumePrefix(&text, "\"") && !absl::ConsumeSuffix(&text, "\"")) return false;
  out.clear();
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '"') return false;
    if (text[i] != '%') {
      out += text[i];
      continue;
    }
    if (!IsHexPair(text.substr(i + 1, 2))) return false;
    out += absl::HexStringToBytes(text.substr(i + 1, 2));
    i += 2;
  }
  return true;
}

std::string Quote(absl::string_view text) {
  std::string out = "\"";
  for (const char letter : text) {
    if (absl::ascii_isprint(letter) && letter != '"' && letter != '%') {
      out += letter;
    } else {
      absl::StrAppendFormat(&out, "%%%02X", static_cast<uint8_t>(letter));
    }
  }
  return out + '"';
}

absl::string_view TakeOption(absl::string_view& options) {
  size_t end = 0;
  for (bool quoted = false; end < options.size() && (quoted || options[end] != ';'); ++end) {
    if (options[end] == '"') quoted = !quoted;
  }
  const absl::string_view option = options.substr(0, end);
  options.remove_prefix(std::min(end + 1, options.size()));
  return option;
}

bool ReadOption(const std::string& name, absl::string_view value, Dcmap& dcmap) {
  if (name == "label") return Unquote(value, dcmap.label);
  if (name == "subprotocol") return Unquote(value, dcmap.subprotocol);
  if (name == "max-retr") return (dcmap.max_retr = ParseNumber<uint32_t>(value)).has_value();
  if (name == "max-time") return (dcmap.max_time = ParseNumber<uint32_t>(value)).has_value();
  if (name == "priority") return (dcmap.priority = ParseNumber<uint16_t>(value)).has_value();
  // Any other value of "ordered" means true (RFC 8864 section 5.1.7).
  if (name == "ordered") dcmap.ordered = !absl::EqualsIgnoreCase(value, "false");
  return true;
}

// 0 for a hash function that we do not know.
size_t DigestSize(absl::string_view hash_function) {
  constexpr std::pair<absl::string_view, size_t> kSizes[] = {
      {"sha-1", 20}, {"sha-224", 28}, {"sha-256", 32}, {"sha-384", 48}, {"sha-512", 64}};
  for (const auto& [name, size] : kSizes) {
    if (name == hash_function) return size;
  }
  return 0;
}

MsrpHop ParseMsrpUri(absl::string_view uri) {
  absl::string_view authority = Halves(absl::StrSplit(uri, absl::MaxSplits("://", 1))).second;
  authority = authority.substr(0, authority.find_first_of("/;"));
  authority.remove_prefix(authority.rfind('@') + 1);
  if (authority.empty()) return {};
  const size_t colon = authority.back() == ']' ? absl::string_view::npos : authority.rfind(':');
  absl::string_view host = authority.substr(0, colon);
  if (absl::ConsumePrefix(&host, "[")) absl::ConsumeSuffix(&host, "]");
  if (colon == absl::string_view::npos) return {std::string(host), kMsrpPort};
  return {std::string(host), ParseNumber<uint16_t>(authority.substr(colon + 1)).value_or(0)};
}

}  // namespace

absl::StatusOr<Dcmap> Dcmap::Parse(absl::string_view value) {
  auto [id_text, options] = FirstWord(value);
  const std::optional<uint16_t> id = ParseStreamId(id_text);
  if (!id) return InvalidArgumentError("a=dcmap needs a stream id from 0 to 65534");
  Dcmap dcmap{.stream_id = *id};
  while (!options.empty()) {
    const Halves option = absl::StrSplit(TakeOption(options), absl::MaxSplits('=', 1));
    const std::string name = absl::AsciiStrToLower(absl::StripAsciiWhitespace(option.first));
    if (!ReadOption(name, absl::StripAsciiWhitespace(option.second), dcmap)) {
      return InvalidArgumentError(absl::StrCat("a=dcmap:", *id, " has a malformed ", name));
    }
  }
  if (dcmap.max_retr && dcmap.max_time) {
    return InvalidArgumentError(absl::StrCat("a=dcmap:", *id, " has both max-retr and max-time"));
  }
  return dcmap;
}

std::string Dcmap::ToString() const {
  std::string text = absl::StrCat(stream_id);
  const char* separator = " ";
  const auto add = [&](const char* name, const absl::AlphaNum& value) {
    absl::StrAppend(&text, std::exchange(separator, ";"), name, "=", value);
  };
  if (!label.empty()) add("label", Quote(label));
  if (!subprotocol.empty()) add("subprotocol", Quote(subprotocol));
  if (!ordered) add("ordered", "false");
  if (max_retr) add("max-retr", *max_retr);
  if (max_time) add("max-time", *max_time);
  if (priority) add("priority", *priority);
  return text;
}

absl::StatusOr<Dcsa> Dcsa::Parse(absl::string_view value) {
  const auto [id_text, attribute] = FirstWord(value);
  const std::optional<uint16_t> id = ParseStreamId(id_text);
  if (!id || attribute.empty()) {
    return InvalidArgumentError("a=dcsa needs a stream id from 0 to 65534 and an attribute");
  }
  return Dcsa{*id, std::string(attribute)};
}

absl::StatusOr<Fingerprint> Fingerprint::Parse(absl::string_view value) {
  const auto [hash_function, digest] = FirstWord(value);
  Fingerprint fingerprint{absl::AsciiStrToLower(hash_function), absl::AsciiStrToUpper(digest)};
  const std::vector<absl::string_view> pairs = absl::StrSplit(digest, ':');
  if (!std::ranges::all_of(pairs, IsHexPair)) {
    return InvalidArgumentError("a=fingerprint needs a hash function and hex pairs with colons");
  }
  if (fingerprint.HasKnownHash() && pairs.size() != DigestSize(fingerprint.hash_function)) {
    return InvalidArgumentError("a=fingerprint has the wrong length for its hash function");
  }
  return fingerprint;
}

bool Fingerprint::HasKnownHash() const { return DigestSize(hash_function) != 0; }

absl::StatusOr<Setup> ParseSetup(absl::string_view value) {
  for (size_t i = 0; i < kSetupNames.size(); ++i) {
    if (absl::EqualsIgnoreCase(value, kSetupNames[i])) return static_cast<Setup>(i);
  }
  return InvalidArgumentError("setup must be active, passive, actpass or holdconn");
}

absl::string_view ToString(Setup setup) { return kSetupNames[static_cast<size_t>(setup)]; }

std::optional<Direction> Direction::Parse(absl::string_view attribute) {
  for (size_t i = 0; i < kDirectionNames.size(); ++i) {
    if (absl::EqualsIgnoreCase(AttributeName(attribute), kDirectionNames[i])) {
      return Direction{.sends = (i & 1) != 0, .receives = (i & 2) != 0};
    }
  }
  return std::nullopt;
}

std::optional<Direction> Direction::Of(const Section& section) {
  for (const Line& line : section.lines) {
    if (line.type != 'a') continue;
    if (const std::optional<Direction> direction = Parse(line.value)) return direction;
  }
  return std::nullopt;
}

absl::string_view Direction::ToString() const {
  return kDirectionNames[(sends ? 1 : 0) + (receives ? 2 : 0)];
}

absl::StatusOr<Sctpmap> Sctpmap::Parse(absl::string_view value) {
  const auto [port_text, rest] = FirstWord(value);
  const auto [application, streams] = FirstWord(rest);
  const std::optional<uint16_t> port = ParseNumber<uint16_t>(port_text);
  if (!port || application.empty()) {
    return InvalidArgumentError("a=sctpmap needs a port and an application");
  }
  return Sctpmap{*port, std::string(application), std::string(streams)};
}

std::string Sctpmap::ToString() const {
  return absl::StrCat(port, " ", application, streams.empty() ? "" : " ", streams);
}

std::vector<MsrpHop> ParseMsrpPath(absl::string_view value) {
  std::vector<MsrpHop> hops;
  for (const absl::string_view uri : absl::StrSplit(value, ' ', absl::SkipEmpty())) {
    hops.push_back(ParseMsrpUri(uri));
  }
  return hops;
}

absl::StatusOr<std::string> ConnectionAddress(const Description& description, const Media& media) {
  std::optional<absl::string_view> line = media.Find('c');
  if (!line) line = description.session.Find('c');
  const std::vector<absl::string_view> fields =
      absl::StrSplit(line.value_or(""), ' ', absl::SkipEmpty());
  if (fields.size() != 3) {
    return InvalidArgumentError("a media section needs a line like c=IN IP4 192.0.2.1");
  }
  return std::string(fields[2].substr(0, fields[2].find('/')));
}

std::string NetworkAddress(absl::string_view ip) {
  return absl::StrCat(absl::StrContains(ip, ':') ? "IN IP6 " : "IN IP4 ", ip);
}

std::vector<std::string> BundleGroup(const Description& description, absl::string_view mid) {
  // A section is in one group at most. Each section asks many times, so the rest is not read.
  size_t left = Description::kMaxMedia;
  for (const absl::string_view group : description.session.Attributes("group")) {
    const auto [semantics, rest] = FirstWord(group);
    if (semantics != "BUNDLE") continue;
    std::vector<std::string> mids;
    for (const absl::string_view one : absl::StrSplit(rest, ' ', absl::SkipEmpty())) {
      if (mids.size() == left) break;
      mids.emplace_back(one);
    }
    if (std::count(mids.begin(), mids.end(), mid) != 0) return mids;
    left -= mids.size();
    if (left == 0) break;
  }
  return {};
}

}  // namespace sluice::sdp
