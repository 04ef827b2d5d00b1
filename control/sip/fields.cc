#include "control/sip/fields.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace sluice::sip {
namespace {

using absl::StripAsciiWhitespace;
constexpr size_t kNone = absl::string_view::npos;

size_t FindOutsideQuotes(absl::string_view text, char wanted) {
  char closing = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    if (closing == '"' && text[i] == '\\') {
      ++i;
    } else if (closing != 0) {
      if (text[i] == closing) closing = 0;
    } else if (text[i] == wanted) {
      return i;
    } else if (text[i] == '"' || text[i] == '<') {
      closing = text[i] == '<' ? '>' : '"';
    }
  }
  return kNone;
}

// The text before the first of `marks`, and the rest with that mark.
std::pair<absl::string_view, absl::string_view> CutAt(absl::string_view text,
                                                      absl::string_view marks) {
  const size_t at = std::min(text.find_first_of(marks), text.size());
  return {StripAsciiWhitespace(text.substr(0, at)), text.substr(at)};
}

bool IsAlphanumericOr(absl::string_view text, absl::string_view others) {
  return !text.empty() && std::ranges::all_of(text, [&](char letter) {
    return absl::ascii_isalnum(letter) || absl::StrContains(others, letter);
  });
}

}  // namespace

std::vector<absl::string_view> SplitOutsideQuotes(absl::string_view text, char separator) {
  std::vector<absl::string_view> pieces;
  while (true) {
    const size_t at = FindOutsideQuotes(text, separator);
    pieces.push_back(StripAsciiWhitespace(text.substr(0, at)));
    if (at == kNone) return pieces;
    text.remove_prefix(at + 1);
  }
}

absl::string_view FirstOutsideQuotes(absl::string_view text, char separator) {
  return StripAsciiWhitespace(text.substr(0, FindOutsideQuotes(text, separator)));
}

std::optional<absl::string_view> FindParameter(absl::string_view parameters,
                                               absl::string_view name) {
  while (true) {
    const size_t at = FindOutsideQuotes(parameters, ';');
    const auto [key, rest] = CutAt(parameters.substr(0, at), "=");
    if (absl::EqualsIgnoreCase(key, name)) {
      return StripAsciiWhitespace(absl::StripPrefix(rest, "="));
    }
    if (at == kNone) return std::nullopt;
    parameters.remove_prefix(at + 1);
  }
}

bool IsToken(absl::string_view text) { return IsAlphanumericOr(text, "-.!%*_+`'~"); }

std::optional<uint32_t> ParseDecimal(absl::string_view text) {
  uint32_t number = 0;
  if (!std::ranges::all_of(text, absl::ascii_isdigit) || !absl::SimpleAtoi(text, &number)) {
    return std::nullopt;
  }
  return number;
}

std::optional<HostPort> HostPort::Parse(absl::string_view text) {
  const bool bracketed = absl::ConsumePrefix(&text, "[");
  auto [host, rest] = CutAt(text, bracketed ? "]" : ":");
  if (bracketed && !absl::ConsumePrefix(&rest, "]")) return std::nullopt;
  if (!IsAlphanumericOr(host, "-._:")) return std::nullopt;
  rest = StripAsciiWhitespace(rest);
  if (rest.empty()) return HostPort{host};
  if (!absl::ConsumePrefix(&rest, ":")) return std::nullopt;
  const std::optional<uint32_t> port = ParseDecimal(StripAsciiWhitespace(rest));
  if (!port || *port > UINT16_MAX) return std::nullopt;
  return HostPort{host, static_cast<uint16_t>(*port)};
}

std::optional<SocketAddress> HostPort::Literal() const {
  const std::optional<IpAddress> ip = IpAddress::Parse({host.data(), host.size()});
  if (!ip) return std::nullopt;
  return SocketAddress{*ip, PortOrDefault()};
}

bool IsSips(absl::string_view uri) { return absl::StartsWithIgnoreCase(uri, "sips:"); }

std::optional<Uri> Uri::Parse(absl::string_view text) {
  if (!absl::StartsWithIgnoreCase(text, "sip:") && !IsSips(text)) {
    return std::nullopt;
  }
  text.remove_prefix(text.find(':') + 1);
  Uri uri;
  if (const size_t at = text.find('@'); at != kNone) {
    uri.user = text.substr(0, at);
    text.remove_prefix(at + 1);
  }
  const auto [host, parameters] = CutAt(CutAt(text, "?").first, ";");
  const std::optional<HostPort> host_port = HostPort::Parse(host);
  if (!host_port) return std::nullopt;
  uri.host_port = *host_port;
  uri.parameters = parameters;
  uri.has_headers = absl::StrContains(text, '?');
  return uri;
}

std::optional<NameAddress> NameAddress::Parse(absl::string_view text) {
  const size_t open = FindOutsideQuotes(text, '<');
  if (open == kNone) {
    const auto [uri, parameters] = CutAt(text, ";");
    if (!absl::StrContains(uri, ':') || uri.find_first_of("\" ") != kNone) return std::nullopt;
    return NameAddress{uri, parameters};
  }
  auto [uri, parameters] = CutAt(text.substr(open + 1), ">");
  if (!absl::ConsumePrefix(&parameters, ">") || uri.empty()) {
    return std::nullopt;
  }
  return NameAddress{uri, parameters, StripAsciiWhitespace(text.substr(0, open))};
}

std::optional<Uri> UriOf(absl::string_view name_address) {
  const std::optional<NameAddress> parsed = NameAddress::Parse(name_address);
  return parsed ? Uri::Parse(parsed->uri) : std::nullopt;
}

std::optional<Via> Via::Parse(absl::string_view text) {
  const auto [head, parameters] = CutAt(text, ";");
  const std::vector<absl::string_view> protocol = absl::StrSplit(head, '/');
  if (protocol.size() != 3 || !IsToken(StripAsciiWhitespace(protocol[0])) ||
      !IsToken(StripAsciiWhitespace(protocol[1]))) {
    return std::nullopt;
  }
  const auto [transport, host] = CutAt(StripAsciiWhitespace(protocol[2]), " \t");
  const std::optional<HostPort> sent_by = HostPort::Parse(StripAsciiWhitespace(host));
  if (!IsToken(transport) || !sent_by) return std::nullopt;
  return Via{*sent_by, parameters};
}

std::string StampVia(absl::string_view via, const SocketAddress& source) {
  std::string stamped;
  bool rport = false;
  for (const absl::string_view piece : SplitOutsideQuotes(via, ';')) {
    if (FindParameter(piece, "rport")) {
      rport = true;
    } else if (!piece.empty() && !FindParameter(piece, "received")) {
      absl::StrAppend(&stamped, stamped.empty() ? "" : ";", piece);
    }
  }
  const std::optional<SocketAddress> claimed = Via::Parse(via)->sent_by.Literal();
  if (rport || !claimed || claimed->ip != source.ip) {
    absl::StrAppend(&stamped, ";received=", source.ip.ToString());
  }
  if (rport) absl::StrAppend(&stamped, ";rport=", source.port);
  return stamped;
}

std::optional<CSeq> CSeq::Parse(absl::string_view text) {
  const auto [digits, rest] = CutAt(text, " \t");
  const std::optional<uint32_t> number = ParseDecimal(digits);
  const absl::string_view method = StripAsciiWhitespace(rest);
  if (!number || !IsToken(method)) return std::nullopt;
  return CSeq{*number, method};
}

}  // namespace sluice::sip
